// Contacts whose text shows that they lead nowhere. notifies.ts marks those that fail in use.
import { isIP, isIPv6 } from 'node:net';
import { canonicalHost, isLoopback } from '../../sip/flow.js';
import { fromWire } from '../../sip/message/syntax.js';
import { formatHostPort, parseUri, type SipUri } from '../../sip/message/uri.js';
import { Interfaces } from '../../sip/transport/interfaces.js';
import { DEFAULT_PORT } from '../../sip/transport/response-route.js';
import { expiresIn, type Message, requestUriOf, tagIn, topVia, uriIn } from './exchanges.js';
import { quoted, type RuleContext, type Rules } from './rules.js';

export function contactRules({ advise }: RuleContext): Rules {
  return {
    onExchange({ request, response, isAccepted }) {
      const { record, sip, method } = request;
      // A WebSocket client cannot know its address (RFC 7118), and a proxy hides the client's.
      const isDirect = !record.transport.startsWith('ws') && sip.list('via').length === 1;
      if (!isAccepted || !isDirect || sip.header('record-route') !== undefined) return;
      const text = uriIn(request, 'contact');
      const contact = parseUri(text);
      // With `ob` the client asks for its own flow (RFC 5626 §4.3), and a GRUU names no socket.
      if (!contact || contact.parameters.has('ob') || contact.parameters.has('gr')) return;
      // A REGISTER may bind the address of another device, so only a SUBSCRIBE can be misplaced.
      const isWrong =
        method === 'SUBSCRIBE'
          ? isPlaceholder(contact) ||
            isUsersAddress(contact, request) ||
            isMisplaced(contact, request)
          : method === 'REGISTER' && isPlaceholder(contact);
      const isUnsubscribe = tagIn(request, 'to') !== undefined && expiresIn(response) === 0;
      if (!isWrong || isUnsubscribe) return;
      advise(
        'contact-unreachable',
        record.id,
        `Contact is ${quoted(fromWire(text))}, but the request came from ` +
          `${formatHostPort(record.address, record.port)}. This server sends to the source ` +
          'address, but others follow Contact. Name the address and port where you listen.',
      );
    },
  };
}

function isPlaceholder({ host }: SipUri): boolean {
  return host.endsWith('.invalid') || ['0.0.0.0', '::'].includes(canonicalHost(host));
}

/** A Contact that copies From leads to the user's domain, unless the client is that host itself. */
function isUsersAddress({ host, port, parameters }: SipUri, request: Message): boolean {
  const isDomain = !isIP(host) && host.includes('.') && port === undefined;
  if (!isDomain || parameters.has('maddr') || topVia(request.sip)?.host === host) return false;
  const hostOf = (uri: string) => parseUri(uri)?.host;
  return hostOf(uriIn(request, 'from')) === host && hostOf(requestUriOf(request)) === host;
}

function isOfThisMachine(host: string): boolean {
  if (isLoopback(host)) return true;
  const own = Interfaces.list(isIPv6(host) ? 'ipv6' : 'ipv4')?.addresses;
  return own?.includes(canonicalHost(host)) ?? true;
}

function isMisplaced({ host, port = DEFAULT_PORT, parameters }: SipUri, request: Message): boolean {
  const { record, sip } = request;
  // A host name may resolve to the source, and `maddr` overrides the host.
  if (!isIP(host) || parameters.has('maddr')) return false;
  const via = topVia(sip);
  if (canonicalHost(host) !== canonicalHost(record.address)) {
    // A client on this machine may listen on all addresses, and name any of them as its own.
    const agreesWithVia = via?.host === host && (via.port ?? DEFAULT_PORT) === port;
    return !(isLoopback(record.address) && agreesWithVia && isOfThisMachine(host));
  }
  // A client may send from one port and listen on another. Over UDP, Via then names the other.
  const isUdp =
    record.transport === 'udp' && (parameters.get('transport') ?? 'udp').toLowerCase() === 'udp';
  const isSourceUsed = isUdp && via?.parameters.has('rport') === true;
  return isSourceUsed && port !== record.port && port !== (via.port ?? DEFAULT_PORT);
}
