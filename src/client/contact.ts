import { URI, type Transport, type UserAgent } from 'sip.js';

export interface SocketAddress {
  /** As in a URI: an IPv6 address is in brackets. */
  readonly host: string;
  readonly port: number;
}

/**
 * The Contact header value. sip.js makes up a `.invalid` host, which only a WebSocket server must
 * understand. Over TCP and TLS, servers find a connection by its address, and `ob` tells them to
 * reuse that connection (RFC 5626 §4.3).
 */
export function contactOf({ contact, transport }: UserAgent): string {
  const { protocol, localAddress }: Transport & { localAddress?: SocketAddress } = transport;
  const { scheme, user = '', host } = contact.uri;
  if (!localAddress || contact.pubGruu || !host.endsWith('.invalid')) return contact.toString();
  const parameters = { transport: protocol.toLowerCase(), ob: null };
  return `<${new URI(scheme, user, localAddress.host, localAddress.port, parameters).toString()}>`;
}
