import type { SecureContext } from 'node:tls';
import { Subscriber } from '../events/back-end/subscriber.js';
import { Compositor } from '../events/publish/compositor.js';
import { Notifier } from '../events/subscribe/notifier.js';
import { UnsolicitedHandlers } from '../events/unsolicited.js';
import { ThrottledLog } from '../runtime/throttled-log.js';
import { ACCEPT_ENCODING } from '../sip/message/body.js';
import { DialogSender } from '../sip/dialog/sender.js';
import { Locator } from '../sip/transport/locate.js';
import { Refusal, serviceUnavailable } from '../sip/message/response.js';
import { SipStack } from '../sip/stack.js';
import { UserAgentServer } from '../sip/uas.js';
import { formatHostPort } from '../sip/message/uri.js';
import { StorageError } from '../store/database.js';
import type { Authentication, Core, Foundation } from './core.js';

/** The SIP stack with the event framework on it, and no package yet. */
export function wireSip(
  foundation: Foundation & Authentication,
  secureContext: () => SecureContext | undefined,
): Omit<Core, keyof typeof foundation | 'http' | 'addresses'> {
  const { settings, clock, log, database, shutdown } = foundation;
  const uas = new UserAgentServer(() => [
    ['Allow-Events', [...notifier.packages.keys()].join(', ')],
    ['Accept', [...compositor.packages.values()].flatMap(({ format }) => format.types).join(', ')],
    ['Accept-Encoding', ACCEPT_ENCODING],
  ]);
  const stack = new SipStack({
    clock,
    log,
    secureContext,
    limits: settings,
    isTrusted: foundation.isTrusted,
    advertise: settings.advertise,
    handle(request) {
      // Even OPTIONS gets 503, so that a dispatcher that probes this node fails over to another.
      if (database.fault !== undefined) throw serviceUnavailable('The database is unavailable');
      return uas.handle(request).catch(refuseForStorage);
    },
  });
  const locator = new Locator(clock, settings.dnsServer);
  const context = { ...foundation, limits: settings };
  const compositor = new Compositor(context);
  const dialogSender = new DialogSender(stack, locator, clock);
  const notifier = new Notifier(context, dialogSender);
  const upstreams = [...settings.upstream, ...settings.sharedUpstream];
  const subscriber = new Subscriber({ ...context, upstreams }, dialogSender);
  const unsolicited = new UnsolicitedHandlers();
  uas.on('PUBLISH', (request) => compositor.publish(request));
  uas.on('SUBSCRIBE', async (request) => {
    // The NOTIFY must reflect every change that any node acknowledged before the SUBSCRIBE.
    await database.catchUp();
    return notifier.subscribe(request);
  });
  uas.on('NOTIFY', (request) => unsolicited.handle(request) ?? subscriber.notify(request));
  if (upstreams.length > 0)
    stack.on('answered', (request, response) => subscriber.missed.answered(request, response));
  stack.on('closed', (flow) => subscriber.connectionClosed(flow));

  const failures = new ThrottledLog(log, clock);
  function refuseForStorage(error: unknown): never {
    if (!(error instanceof StorageError)) throw error;
    if (error.unavailable) throw serviceUnavailable('The database is unavailable');
    failures.write('error', 'The database failed', 'storage', { error: error.message });
    throw new Refusal(500, 'The database failed', { cause: error });
  }

  if (settings.logLevel === 'debug') {
    stack.on('answered', ({ startLine }, response, { address, port }) => {
      if (!(response instanceof Refusal)) return;
      const { status, message: cause } = response;
      // Log only the method: a Request-URI can hold a password.
      log.debug('Refused', {
        method: startLine.split(' ')[0],
        from: formatHostPort(address, port),
        status,
        cause,
      });
    });
  }

  shutdown.add('requests', () => stack.drain());
  shutdown.add('timers', () => {
    compositor.stop();
    // The subscriber stops first, or closing the watchers would unsubscribe at the upstreams.
    subscriber.stop();
    notifier.stop();
    locator.close();
    failures.close();
  });
  shutdown.add('transports', () => stack.close());
  return { stack, uas, compositor, notifier, subscriber, dialogSender, unsolicited };
}
