import type { Clock } from '../../runtime/clock.js';
import { randomToken } from '../../runtime/token.js';
import type { OutgoingRequest } from '../transaction/client.js';
import { ABANDONED, type Outcome, unreachable } from '../transaction/outcome.js';
import { contactOn, type Dialog, isPortable } from './dialog.js';
import { MAX_SAFE_DATAGRAM, TcpUpgrade } from './tcp-upgrade.js';
import { encodeMessage, formatHeaders } from '../message/encode.js';
import { type Flow, isSecure } from '../flow.js';
import { parseNameAddress } from '../message/headers.js';
import type { DialogSource } from '../transport/udp-listener.js';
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
  /** Called with each flow on which the request is about to leave. */
  readonly onFlow?: (flow: Flow) => void;
}

const SPELLINGS = { udp: 'UDP', tcp: 'TCP', tls: 'TLS', ws: 'WS', wss: 'WSS' };
const CONNECT_TIMEOUT = 10_000;
const CONNECTION_CLOSED = unreachable('no-flow', "The peer's connection has closed");
const NO_SECURE_TARGET = unreachable('no-flow', 'The dialog needs TLS, and no target offers it');

/** Routes and sends a request within a dialog (RFC 3261 §12.2.1, §8.1.2). */
export class DialogSender {
  readonly #upgrade: TcpUpgrade;

  constructor(
    private readonly stack: SipStack,
    private readonly locator: Locator,
    clock: Clock,
  ) {
    this.#upgrade = new TcpUpgrade(stack, clock);
  }

  /** `flow` is where the peer's last request arrived, or undefined after a restart. */
  send(dialog: Dialog, flow: Flow | undefined, request: DialogRequest): Promise<Outcome> {
    const { routeSet, source, useSource } = dialog;
    const isWebSocket = source.transport === 'ws' || source.transport === 'wss';
    const needsFlow = !isPortable(dialog);
    if (isWebSocket || needsFlow || (useSource && routeSet.length === 0)) {
      if (flow?.isOpen) return this.#sendOn(flow, dialog, request);
      if (source.transport === 'udp') {
        const direct = this.stack.transports.datagramFlow(source, source);
        if (!('kind' in direct)) return this.#sendOn(direct, dialog, request);
      }
    }
    if (needsFlow) return Promise.resolve(CONNECTION_CLOSED);
    const nextHop = firstRoute(dialog) ?? parseUri(dialog.remoteTarget);
    if (!nextHop) return Promise.resolve(unreachable('no-flow', 'The next hop is not a SIP URI'));
    return this.#sendToNextHop(nextHop, dialog, sourceOf(dialog, flow), request);
  }

  /** Sends to `nextHop` whatever the dialog's route is, as to an outbound proxy (§8.1.2). */
  sendThrough(nextHop: SipUri, dialog: Dialog, request: DialogRequest): Promise<Outcome> {
    return this.#sendToNextHop(nextHop, dialog, dialog.source, request);
  }

  /** RFC 3263 §4.3: tries each target in turn, until one gives a response other than 503. */
  async #sendToNextHop(
    uri: SipUri,
    dialog: Dialog,
    source: DialogSource,
    request: DialogRequest,
  ): Promise<Outcome> {
    const { transports } = this.stack;
    const location = await this.locator.locate(uri);
    if (location.kind === 'unreachable') return request.isWanted() ? location : ABANDONED;
    const needsTls = dialog.secure || (dialog.routeSet.length === 0 && dialog.useSource);
    let outcome: Outcome | undefined;
    for (const target of location.targets) {
      // A dialog that was set up over TLS never falls back to an unencrypted transport.
      if (needsTls && isSecure(source.transport) && !isSecure(target.transport)) continue;
      if (!request.isWanted()) return ABANDONED;
      const flow =
        target.transport === 'udp'
          ? transports.datagramFlow(target, source)
          : await transports.connect(target, CONNECT_TIMEOUT);
      const latest = 'kind' in flow ? flow : await this.#sendOn(flow, dialog, request);
      outcome = moreInformative(outcome, latest);
      if (latest.kind !== 'response' || latest.status === 503) continue;
      if (latest.status < 300) location.confirm?.();
      break;
    }
    return withDnsError(outcome ?? NO_SECURE_TARGET, location.dnsError);
  }

  #sendOn(flow: Flow, dialog: Dialog, request: DialogRequest): Promise<Outcome> {
    request.onFlow?.(flow);
    const contact = contactOn(flow, dialog);
    const outgoing = prepare(flow, dialog, request, contact);
    if (flow.transport !== 'udp' || outgoing.bytes.length <= MAX_SAFE_DATAGRAM)
      return this.stack.clientTransactions.start(outgoing);
    return this.#upgrade.send(outgoing, (connection) =>
      prepare(connection, dialog, request, contact),
    );
  }
}

/** An advertised `sentBy` hides the local address, which then only the flow knows. */
function sourceOf({ source }: Dialog, flow: Flow | undefined): DialogSource {
  const { transport, address, port, sentBy } = source;
  return { transport, address, port, sentBy, localAddress: flow?.localAddress };
}

/** Of the outcomes at two targets, the one that got further. A refused connection ranks last. */
function moreInformative(earlier: Outcome | undefined, latest: Outcome): Outcome {
  if (!earlier || latest.kind !== 'unreachable') return latest;
  return earlier.kind === 'unreachable' && latest.cause === 'tls' ? latest : earlier;
}

/** When a query failed and the remaining targets are unreachable, DNS is the likely fault. */
function withDnsError(outcome: Outcome, dnsError: string | undefined): Outcome {
  if (dnsError === undefined || outcome.kind !== 'unreachable') return outcome;
  return unreachable('dns', `${dnsError}, then ${outcome.detail}`);
}

function firstRoute({ routeSet: [route] }: Dialog): SipUri | undefined {
  return route === undefined ? undefined : parseUri(parseNameAddress(route)?.uri ?? '');
}

/** The Request-URI and Route (RFC 3261 §12.2.1.1). A strict router becomes the Request-URI. */
export function routing(dialog: Dialog): { uri: string; routes: readonly string[] } {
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
  // RFC 3581: an upstream may see this server through a NAT.
  const rport = method === 'SUBSCRIBE' ? ';rport' : '';
  let head = `${method} ${uri} SIP/2.0\r\n`;
  head += `Via: SIP/2.0/${SPELLINGS[flow.transport]} ${flow.sentBy};branch=${MAGIC_COOKIE}${branch}${rport}\r\n`;
  for (const route of routes) head += `Route: ${route}\r\n`;
  head += `Max-Forwards: 70\r\nFrom: ${dialog.local}\r\nTo: ${dialog.remote}\r\n`;
  head += `Call-ID: ${dialog.callId}\r\nCSeq: ${request.cseq} ${method}\r\n`;
  head += formatHeaders([contact]) + formatHeaders(request.headers);
  return { method, branch, flow, bytes: encodeMessage(head, request.content), isWanted };
}
