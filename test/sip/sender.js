import { createSecureContext } from 'node:tls';
import { DialogSender } from '../../dist/sip/dialog/sender.js';
import { SipStack } from '../../dist/sip/stack.js';
import { Locator } from '../../dist/sip/transport/locate.js';
import { fakeClock } from '../support/clock.js';
import { Peer } from '../support/peer.js';

const LIMITS = {
  maxMessageSize: 1 << 18,
  maxConnections: 100,
  maxConnectionsPerSource: 100,
  maxQueuedBytes: 1 << 20,
  idleTimeout: 300,
  messageTimeout: 30,
};
const SOURCE = { transport: 'udp', address: '127.0.0.1', port: 9, sentBy: '127.0.0.1:9' };

/**
 * A DialogSender on a real UDP socket and a fake clock, with no notifier above it.
 * `notify(route, { size, ...dialog })` resolves to the `summary` of a NOTIFY along that route.
 */
export async function startSender(defer, { nameServer, ca } = {}) {
  const clock = fakeClock();
  const secureContext = () => ca && createSecureContext({ ca });
  const stack = new SipStack({
    clock,
    log: console,
    limits: LIMITS,
    secureContext,
    isTrusted: () => false,
  });
  const locator = new Locator(clock, nameServer ? [nameServer.address] : []);
  const sender = new DialogSender(stack, locator, clock);
  defer(() => (locator.close(), stack.close()));
  await stack.transports.listen({ transport: 'udp', address: '127.0.0.1', port: 0 });
  let cseq = 0;

  function notify(route, { size = 0, ...changes } = {}) {
    const dialog = {
      callId: 'call',
      local: '<sip:ann@example.com>;tag=1',
      remote: '<sip:bob@example.com>;tag=2',
      remoteTarget: 'sip:bob@phone.invalid',
      routeSet: route ? [`<${route};lr>`] : [],
      source: SOURCE,
      ...changes,
    };
    const content = { type: 'text/plain', text: 'x'.repeat(size) };
    const request = { method: 'NOTIFY', cseq: ++cseq, headers: [], content, isWanted: () => true };
    return sender.send(dialog, undefined, request).then(summary);
  }

  async function udpPeer(port) {
    const peer = await Peer.open(`udp://127.0.0.1:${stack.transports.bound[0].port}`, { port });
    defer(() => peer.close());
    return peer;
  }

  /** Resolves once the stack has read a response with this status, and has acted on it. */
  const hasRead = (status) =>
    new Promise((resolve) =>
      stack.on(
        'received',
        ({ startLine }) => startLine.includes(` ${status} `) && setImmediate(resolve),
      ),
    );

  return { clock, notify, udpPeer, hasRead };
}

/** An outcome as one line: a status, `timeout`, or `cause: detail`. */
function summary({ kind, status, cause, detail }) {
  return kind === 'unreachable' ? `${cause}: ${detail}` : String(status ?? kind);
}
