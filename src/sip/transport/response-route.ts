import { isIP } from 'node:net';
import { canonicalHost, type Peer } from '../flow.js';
import type { Via } from '../message/headers.js';

export const DEFAULT_PORT = 5060;

/**
 * The port at the source address to which a response goes. RFC 3261 §18.2.2 chooses the port in Via
 * unless the request has `rport` (RFC 3581 §4), but behind a NAT only the source port is open.
 */
export function responseRoute(via: Via, source: Peer): 'source-port' | 'via-port' | 'both' {
  if (source.transport !== 'udp' || via.parameters.has('rport')) return 'source-port';
  if ((via.port ?? DEFAULT_PORT) === source.port) return 'source-port';
  // A host name does not show whether the peer is behind a NAT or listens on a second port.
  if (!isIP(via.host)) return 'both';
  return canonicalHost(via.host) === canonicalHost(source.address) ? 'via-port' : 'source-port';
}
