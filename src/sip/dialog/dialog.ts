// The state of a dialog (RFC 3261 §12). A Dialog is stored as JSON, so its keys are fixed.
// Its strings are detached, or each dialog would keep a whole message alive.
import { detach } from '../../runtime/detach.js';
import { type Flow, isSecure, type Peer } from '../flow.js';
import { parseNameAddress } from '../message/headers.js';
import type { SipMessage } from '../message/message.js';
import { malformed, type SipRequest } from '../message/request.js';
import { type Header, Refusal } from '../message/response.js';
import { asRequestUri, parseUri } from '../message/uri.js';

export interface Dialog {
  readonly callId: string;
  readonly remoteTag: string;
  /** From and To of the requests that the server sends, tags included. */
  readonly local: string;
  readonly remote: string;
  readonly remoteSequence: number;
  readonly remoteTarget: string;
  readonly routeSet: readonly string[];
  /** Whether the dialog was created with a sips URI. */
  readonly secure: boolean;
  /** The source of the peer's last request, and the server's `host:port` on that flow. */
  readonly source: Peer & { readonly sentBy: string };
  /** Whether requests go to `source` instead of the remote target, as for a peer behind NAT. */
  readonly useSource: boolean;
}

const NO_ROUTES: readonly string[] = [];
const MAX_TARGET_LENGTH = 1024;
/** A peer that drops one of these URI parameters has moved (RFC 3263 §4). */
const ROUTING_PARAMETERS = ['transport', 'maddr'];

/** §12.1.1: the dialog that a 2xx to `request` creates. */
export function createDialog(request: SipRequest, localTag: string): Dialog {
  const { message } = request;
  const routeSet = recordRouteOf(message) ?? malformed('Record-Route');
  const remoteTarget = contactOf(request);
  if (!remoteTarget) throw new Refusal(400, 'Contact is missing');
  return {
    callId: detach(request.callId),
    remoteTag: detach(request.from.parameters.get('tag') ?? ''),
    local: [message.header('to'), ';tag=', localTag].join(''),
    remote: detach(message.header('from') ?? ''),
    routeSet: routeSet.length > 0 ? routeSet.map(detach) : NO_ROUTES,
    secure: [request.uri, parseNameAddress(routeSet[0] ?? remoteTarget)?.uri].some((uri) =>
      /^sips:/i.test(uri ?? ''),
    ),
    remoteSequence: request.cseq,
    remoteTarget: detach(remoteTarget),
    source: sourceOf(request),
    useSource: usesSource(request, remoteTarget),
  };
}

/** Undefined if a value is malformed. */
export function recordRouteOf(message: SipMessage): string[] | undefined {
  const routes = message.list('record-route');
  return routes.every((route) => parseUri(parseNameAddress(route)?.uri ?? '')) ? routes : undefined;
}

export function belongsTo(request: SipRequest, dialog: Dialog): boolean {
  const remoteTag = request.from.parameters.get('tag') ?? '';
  return request.callId === dialog.callId && remoteTag === dialog.remoteTag;
}

/** §12.2.2: the dialog after a target refresh request. The route set never changes. */
export function refreshDialog(dialog: Dialog, request: SipRequest): Dialog {
  if (request.cseq < dialog.remoteSequence) {
    throw new Refusal(500, `CSeq went back from ${dialog.remoteSequence} to ${request.cseq}`);
  }
  const target = contactOf(request) ?? dialog.remoteTarget;
  return {
    ...dialog,
    remoteSequence: request.cseq,
    remoteTarget: target === dialog.remoteTarget ? dialog.remoteTarget : detach(target),
    source: sourceOf(request),
    useSource: usesSource(request, target),
  };
}

/** §12.2.1.2: takes the remote target from the Contact of `message`, unless that is unusable. */
export function followContact(dialog: Dialog, message: SipMessage): Dialog {
  const contact = message.header('contact');
  const uri = contact && asRequestUri(parseNameAddress(contact)?.uri ?? '');
  const isNew = uri && uri !== dialog.remoteTarget && uri.length <= MAX_TARGET_LENGTH;
  if (!isNew || !parseUri(uri)?.scheme.startsWith('sip')) return dialog;
  if (dialog.routeSet.length > 0 && lacksProxyParameters(uri, dialog.remoteTarget)) return dialog;
  return { ...dialog, remoteTarget: detach(uri) };
}

/**
 * Whether `contact` is `target` without some extension parameters. A proxy notes a NAT binding in
 * such a parameter, like Kamailio's `alias`, and often adds it to requests but not to responses.
 */
function lacksProxyParameters(contact: string, target: string): boolean {
  const [fewer, more] = [parseUri(contact), parseUri(target)];
  if (!fewer || !more) return false;
  return (
    (['scheme', 'user', 'host', 'port'] as const).every((part) => fewer[part] === more[part]) &&
    [...ROUTING_PARAMETERS, ...fewer.parameters.keys()].every(
      (name) => fewer.parameters.get(name) === more.parameters.get(name),
    )
  );
}

/** Whether requests in `after` go to another place than in `before`. */
export function hasMoved(before: Dialog, after: Dialog): boolean {
  const [from, to] = [before.source, after.source];
  return (
    before.remoteTarget !== after.remoteTarget ||
    from.transport !== to.transport ||
    from.address !== to.address ||
    from.port !== to.port
  );
}

/** Whether the peer might be reached without the connection on which its last request arrived. */
export function isPortable({ source, routeSet, remoteTarget }: Dialog): boolean {
  if (source.transport === 'udp' || routeSet.length > 0) return true;
  const uri = parseUri(remoteTarget);
  // RFC 5626 §5.4 and RFC 7118 §5.2: `ob` and `.invalid` both rule out a new connection.
  const needsFlow = uri?.parameters.has('ob') || uri?.host.endsWith('.invalid');
  return !needsFlow && !source.transport.startsWith('ws');
}

/** The server's Contact, for a message that travels on `flow`. */
export function contactOn({ transport, sentBy }: Flow, { secure }: Dialog): Header {
  if (secure && isSecure(transport))
    return ['Contact', `<sips:${sentBy}${transport === 'wss' ? ';transport=ws' : ''}>`];
  if (transport === 'udp') return ['Contact', `<sip:${sentBy}>`];
  return ['Contact', `<sip:${sentBy};transport=${transport === 'wss' ? 'ws' : transport}>`];
}

function contactOf({ message }: SipRequest): string | undefined {
  const [contact, another] = message.list('contact');
  if (contact === undefined) return undefined;
  const uri = parseNameAddress(contact)?.uri ?? '';
  if (another !== undefined || !parseUri(uri)?.scheme.startsWith('sip')) {
    throw new Refusal(400, 'Contact must be one sip or sips URI');
  }
  return asRequestUri(uri);
}

export function sourceOf({
  flow: { transport, address, port, sentBy },
}: SipRequest): Dialog['source'] {
  return { transport, address, port, sentBy };
}

/** Behind a proxy that does not record-route, the source is that proxy and not the peer. */
export function usesSource({ flow, via, message }: SipRequest, remoteTarget: string): boolean {
  if (message.list('via').length !== 1) return false;
  return (
    flow.transport !== 'udp' ||
    via.parameters.has('rport') ||
    parseUri(remoteTarget)?.host !== flow.address
  );
}
