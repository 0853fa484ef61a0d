import { Authenticator } from '../auth/authenticator.js';
import { identifyByHttpDigest } from '../auth/http.js';
import { type Ledger, MemoryLedger, SharedLedger } from '../auth/nonces.js';
import { TrustedProxies } from '../auth/proxies.js';
import { Registrar } from '../auth/registrar.js';
import { identifyByClaim, identifyByDigest } from '../auth/sip.js';
import { Users } from '../auth/users.js';
import { repeat } from '../runtime/clock.js';
import { messageOf } from '../runtime/log.js';
import { BindingTable } from '../store/bindings.js';
import { NonceTable } from '../store/nonces.js';
import { UserTable } from '../store/users.js';
import type { Authentication, Core, Foundation } from './core.js';

const SWEEP_INTERVAL = 10_000;

export function wireAuthentication(foundation: Foundation): Authentication {
  const { settings, clock, log, database } = foundation;
  const proxies = new TrustedProxies(settings.trustProxy);
  if (!settings.auth) {
    return {
      identify: identifyByClaim(proxies),
      identifyHttp: async () => ({ address: '', trusted: true }),
    };
  }
  const users = new Users(new UserTable(database), clock);
  const ledger = ledgerFor(foundation);
  const authenticator = new Authenticator({ settings, clock, log, users, ledger });
  return {
    identify: identifyByDigest(authenticator, proxies, settings.md5Agent),
    identifyHttp: identifyByHttpDigest(authenticator),
  };
}

export function wireRegistrar(core: Core): void {
  const table = new BindingTable(core.database);
  const registrar = new Registrar({ ...core, store: table, limits: core.settings });
  core.uas.on('REGISTER', (request) => registrar.register(request));
  sweep(core, table, 'Cannot remove expired bindings');
}

function ledgerFor(foundation: Foundation): Ledger {
  if (!foundation.database.shared) return new MemoryLedger();
  const table = new NonceTable(foundation.database);
  sweep(foundation, table, 'Cannot remove expired nonces');
  return new SharedLedger(table);
}

function sweep(
  { clock, log, database, onStop }: Foundation,
  table: { removeExpired(now: number): Promise<void> },
  complaint: string,
): void {
  const timer = repeat(clock, SWEEP_INTERVAL, async () => {
    if (database.term === undefined) return;
    await table
      .removeExpired(clock.now())
      .catch((error: unknown) => log.warn(complaint, { error: messageOf(error) }));
  });
  onStop(() => timer.cancel());
}
