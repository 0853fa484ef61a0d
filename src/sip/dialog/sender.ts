import { LRUCache } from 'lru-cache';
import type { Clock } from '../../runtime/clock.js';
import { randomToken } from '../../runtime/token.js';
import type { OutgoingRequest } from '../transaction/client.js';
import { ABANDONED, type Outcome, unreachable } from '../transaction/outcome.js';
import { contactOn, type Dialog, isPortable } from './dialog.js';
import { encodeMessage, formatHeaders } from '../message/encode.js';
import { type Flow, isSecure } from '../flow.js';
import { parseNameAddress } from '../message/headers.js';
import type { Locator } from '../transport/locate.js';
import type { Content, Header } from '../message/response.js';
import { MAGIC_COOKIE } from '../transaction/server.js';
import type { SipStack } from '../stack.js';
import { asRequestUri, parseUri, type SipUri } from '../message/uri.js';

export interface DialogRequest {
  readonly method: string;
  readonly cseq: number;
  readonly headers: readonly Header[];
  readonly content: Content | undefined;
  /** Once this returns false, the request is neither sent nor retransmitted. */
  readonly isWanted: () => boolean;
}

const SPELLINGS = { udp: 'UDP', tcp: 'TCP', tls: 'TLS', ws: 'WS', wss: 'WSS' };
/** A larger request should go over TCP (RFC 3261 §18.1.1). */
const MAX_DATAGRAM = 1300;
const CONNECT_TIMEOUT = 10_000;
/** A NAT drops a TCP SYN silently, and the request should still leave over UDP within a second. */
const UPGRADE_TIMEOUT = 750;
const UPGRADE_RETRY_AFTER = 600_000;

/** Routes and sends a request within a dialog (RFC 3261 §12.2.1, §8.1.2). */
export class DialogSender {
  /** The UDP peers that TCP failed to reach, each with the time at which to try TCP again. */
  readonly #udpOnly = new LRUCache<string, number>({ max: 50_000 });

  constructor(
    private readonly stack: SipStack,
    private readonly locator: Locator,
    private readonly clock: Clock,
  ) {}

  /** `flow` is where the peer's last request arrived, or undefined after a restart. */
  send(dialog: Dialog, flow: Flow | undefined, request: DialogRequest): Promise<Outcome> {
    const { routeSet, source, useSource } = dialog;
    const isWebSocket = source.transport === 'ws' || source.transport === 'wss';
    const needsFlow = !isPortable(dialog);
    if (isWebSocket || needsFlow || (useSource && routeSet.length === 0)) {
      const direct =
        source.transport === 'udp'
          ? (flow ?? this.stack.transports.datagramFlow(source, source.sentBy))
          : flow;
      if (direct?.isOpen) return this.#sendOn(direct, dialog, request);
    }
    return needsFlow
      ? Promise.resolve(unreachable('no-flow'))
      : this.#sendToNextHop(dialog, request);
  }

  /** RFC 3263 §4.3: tries each target in turn, until one gives a response other than 503. */
  async #sendToNextHop(dialog: Dialog, request: DialogRequest): Promise<Outcome> {
    const { transports } = this.stack;
    const { routeSet, source } = dialog;
    const uri = firstRoute(dialog) ?? parseUri(dialog.remoteTarget);
    const needsTls = dialog.secure || (routeSet.length === 0 && dialog.useSource);
    let outcome: Outcome = unreachable('connection');
    for (const target of uri ? await this.locator.locate(uri) : []) {
      // A dialog that was set up over TLS never falls back to an unencrypted transport.
      if (needsTls && isSecure(source.transport) && !isSecure(target.transport)) continue;
      if (!request.isWanted()) return ABANDONED;
      const flow =
        target.transport === 'udp'
          ? transports.datagramFlow(target, source.sentBy)
          : await transports.connect(target, CONNECT_TIMEOUT);
      if (!flow) continue;
      outcome = await this.#sendOn(flow, dialog, request);
      if (outcome.kind === 'response' && outcome.status !== 503) break;
    }
    return outcome;
  }

  #sendOn(flow: Flow, dialog: Dialog, request: DialogRequest): Promise<Outcome> {
    const contact = contactOn(flow, dialog);
    const outgoing = prepare(flow, dialog, request, contact);
    const start = () => this.stack.clientTransactions.start(outgoing);
    if (flow.transport !== 'udp' || outgoing.bytes.length <= MAX_DATAGRAM) return start();
    const { address, port } = flow;
    const peer = `${address} ${port}`;
    if ((this.#udpOnly.get(peer) ?? 0) > this.clock.now()) return start();
    return this.stack.transports
      .connect({ transport: 'tcp', address, port, name: address }, UPGRADE_TIMEOUT)
      .then<Outcome>((connection) =>
        connection
          ? this.stack.clientTransactions.start(prepare(connection, dialog, request, contact))
          : unreachable('connection'),
      )
      .then((outcome) => {
        if (outcome.kind !== 'unreachable' && outcome.kind !== 'timeout') return outcome;
        this.#udpOnly.set(peer, this.clock.now() + UPGRADE_RETRY_AFTER);
        return start();
      });
  }
}

function firstRoute({ routeSet: [route] }: Dialog): SipUri | undefined {
  return route === undefined ? undefined : parseUri(parseNameAddress(route)?.uri ?? '');
}

/** The Request-URI and Route (RFC 3261 §12.2.1.1). A strict router becomes the Request-URI. */
function routing(dialog: Dialog): { uri: string; routes: readonly string[] } {
  const { routeSet, remoteTarget } = dialog;
  if (firstRoute(dialog)?.parameters.has('lr') ?? true)
    return { uri: remoteTarget, routes: routeSet };
  const [first = '', ...rest] = routeSet;
  return {
    uri: asRequestUri(parseNameAddress(first)?.uri ?? ''),
    routes: [...rest, `<${remoteTarget}>`],
  };
}

function prepare(
  flow: Flow,
  dialog: Dialog,
  request: DialogRequest,
  contact: Header,
): OutgoingRequest {
  const { method, isWanted } = request;
  const { uri, routes } = routing(dialog);
  const branch = randomToken();
  let head = `${method} ${uri} SIP/2.0\r\n`;
  head += `Via: SIP/2.0/${SPELLINGS[flow.transport]} ${flow.sentBy};branch=${MAGIC_COOKIE}${branch}\r\n`;
  for (const route of routes) head += `Route: ${route}\r\n`;
  head += `Max-Forwards: 70\r\nFrom: ${dialog.local}\r\nTo: ${dialog.remote}\r\n`;
  head += `Call-ID: ${dialog.callId}\r\nCSeq: ${request.cseq} ${method}\r\n`;
  head += formatHeaders([contact]) + formatHeaders(request.headers);
  return { method, branch, flow, bytes: encodeMessage(head, request.content), isWanted };
}
