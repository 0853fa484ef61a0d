import { isIPv6, SocketAddress } from 'node:net';

export type Transport = 'udp' | 'tcp' | 'tls' | 'ws' | 'wss';

export interface Peer {
  readonly transport: Transport;
  /** An IP address, without brackets. */
  readonly address: string;
  readonly port: number;
}

export type SendFailed = (detail: string) => void;

/** A path to one peer (RFC 5626 §3.3): a connection, or a UDP socket and an address. */
export interface Flow extends Peer {
  /** The server's `host:port` on this flow, for Via and Contact. */
  readonly sentBy: string;
  /** The address that a UDP flow sends from, unless the system chooses it. */
  readonly localAddress?: string | undefined;
  readonly isOpen: boolean;
  /** `failed` is called if the system refuses a datagram. A connection fails by closing. */
  send(bytes: Buffer, failed?: SendFailed): void;
  /** The flow to `port` at the same peer, for a response. A connection returns itself (RFC 3261 §18.2.2). */
  towards(port: number): Flow;
  /** Counts the requests that await a response. A connection stays open until all are answered. */
  countPending?(change: 1 | -1): void;
  /** Exempts a connection from the idle timeout for as long as a dialog or binding needs it. */
  keepFor(milliseconds: number): void;
}

export function isSecure(transport: Transport): boolean {
  return transport === 'tls' || transport === 'wss';
}

/** A dual-stack socket reports IPv4 peers as mapped IPv6 addresses. */
export function unmapped(address: string): string {
  return address.startsWith('::ffff:') && address.includes('.') ? address.slice(7) : address;
}

/** An IPv6 address in the spelling that sockets report, without a zone. Other hosts are unchanged. */
export function canonicalHost(host: string): string {
  if (!isIPv6(host)) return host;
  return new SocketAddress({ address: host.replace(/%.*/, ''), family: 'ipv6' }).address;
}

export function isLoopback(host: string): boolean {
  return host === 'localhost' || host === '::1' || /^127(\.\d{1,3}){3}$/.test(unmapped(host));
}
