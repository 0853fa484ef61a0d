import { Server as SecureServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import type { TestControls } from '../admin/test-controls.js';
import { createApp } from '../http/app.js';
import type { Clock } from '../runtime/clock.js';
import { type Log, messageOf } from '../runtime/log.js';
import { formatHostPort } from '../sip/message/uri.js';
import { openDatabase } from '../store/open.js';
import type { Addresses } from './addresses.js';
import { loadCertificates } from './certificates.js';
import type { Core, Foundation } from './core.js';
import { logDateSteps } from './date-log.js';
import { domainsOf } from './domains.js';
import type { Settings } from './settings/schema.js';
import { Shutdown } from './shutdown.js';
import { wireAdmin } from './wire-admin.js';
import { wireAuthentication } from './wire-auth.js';
import { wirePackages } from './wire-packages.js';
import { wirePolicy } from './wire-policy.js';
import { wireSip } from './wire-sip.js';
import { wireUsers } from './wire-users.js';
import { wireXcap, wireXcapRoutes } from './wire-xcap.js';

export interface RunningServer {
  readonly core: Core;
  readonly controls: TestControls;
  /** Reads the certificate files again. If a file is bad, throws and keeps the old certificates. */
  reloadCertificates(): void;
  /** Answers the requests under way, then closes everything. */
  stop(): Promise<void>;
}

/** Wires the parts and listens. If that fails, nothing is left open. */
export async function startServer(
  settings: Settings,
  clock: Clock,
  log: Log,
): Promise<RunningServer> {
  const shutdown = new Shutdown();
  try {
    let certificates = loadCertificates(settings);
    const database = await openDatabase(settings.db, { exclusive: true, clock, log });
    shutdown.add('database', () => database.close());
    const foundation: Foundation = {
      settings,
      clock,
      log,
      database,
      domains: domainsOf(settings, clock),
      shutdown,
    };
    const authenticated = { ...foundation, ...wireAuthentication(foundation) };
    const sip = wireSip(authenticated, () => certificates.sip);
    const http = createApp({
      log,
      clock,
      database,
      limits: settings,
      isTrusted: authenticated.isTrusted,
      certificate: certificates.http,
      allowed: {
        hosts: [...settings.allowHost, ...settings.domain, settings.advertise?.host ?? 'localhost'],
        origins: settings.allowOrigin,
      },
      upgrade: (request, head) => sip.stack.transports.upgrade(request, head),
    });
    shutdown.add('http', () => http.close());
    const core: Core = { ...authenticated, ...sip, http, addresses: () => addressesOf(core) };

    const documents = wireXcap(core);
    const policies = wirePolicy(core, documents);
    wireXcapRoutes(core, documents, policies.rules);
    const packages = wirePackages(core, documents, policies);
    const users = wireUsers(core, packages);
    const controls = wireAdmin(core, { ...packages, ...users });

    await listen(core);
    logDateSteps(foundation);
    core.compositor.start();
    core.subscriber.start();
    // Before subscriptions are restored, or a removed user would be sent the present state.
    await users.removals.start();
    core.notifier.start();
    const reloadCertificates = (): void => {
      certificates = loadCertificates(settings);
      if (certificates.http && http.server instanceof SecureServer) {
        http.server.setSecureContext(certificates.http);
      }
    };
    return { core, controls, reloadCertificates, stop: () => shutdown.run() };
  } catch (error) {
    await shutdown.run();
    throw error;
  }
}

async function listen({ settings, stack, http }: Core): Promise<void> {
  if (settings.http !== 'off') {
    const { address, port } = settings.http;
    await http
      .listen({ host: address, port })
      .catch(explain(`http://${formatHostPort(address, port)}`, '--http'));
  }
  for (const listener of settings.listen) {
    await stack.transports.listen(listener).catch(explain(urlOf(listener), '--listen'));
  }
}

function explain(url: string, flag: string): (error: NodeJS.ErrnoException) => never {
  const advice: Record<string, string> = {
    EADDRINUSE: `the port is in use. Stop what holds it, or choose another with ${flag}`,
    EADDRNOTAVAIL: `this machine has no such address. Choose one of its own with ${flag}`,
    EACCES: `the port needs privileges. Choose one above 1023 with ${flag}`,
  };
  return (error) => {
    throw new Error(`Cannot listen on ${url}: ${advice[error.code ?? ''] ?? messageOf(error)}`, {
      cause: error,
    });
  };
}

function urlOf({
  transport,
  address,
  port,
}: {
  transport: string;
  address: string;
  port: number;
}): string {
  return `${transport}://${formatHostPort(address, port)}`;
}

function addressesOf({ stack, http, settings }: Core): Addresses {
  const bound = http.server.address() as AddressInfo | null;
  const secure = settings.httpCert ? 's' : '';
  return {
    sip: stack.transports.bound.map(urlOf),
    http: bound ? urlOf({ ...bound, transport: `http${secure}` }) : undefined,
    ws: bound ? `${urlOf({ ...bound, transport: `ws${secure}` })}/ws` : undefined,
  };
}
