import type { SipMessage } from '../message/message.js';

/** The result of a request that this server sent. */
export type Outcome =
  | { readonly kind: 'response'; readonly status: number; readonly message: SipMessage }
  /** Timer F fired (RFC 3261 §17.1.2.2). */
  | { readonly kind: 'timeout' }
  /** The sender no longer wanted the request, or the server is stopping. */
  | { readonly kind: 'abandoned' }
  | Unreachable;

/** The request could not be delivered to any target. */
export interface Unreachable {
  readonly kind: 'unreachable';
  /**
   * - `dns`: the next hop did not resolve.
   * - `connection`: a connection was refused, timed out or closed before the response.
   * - `tls`: the handshake failed, or the certificate is not the peer's.
   * - `datagram`: the system refused to send the datagram, or there is no UDP listener.
   * - `no-flow`: the peer can be reached only on its own connection, and that has closed.
   */
  readonly cause: 'dns' | 'connection' | 'tls' | 'datagram' | 'no-flow';
  /** For the log: the error of the system or of the name server. */
  readonly detail?: string | undefined;
}

export const TIMEOUT: Outcome = { kind: 'timeout' };
export const ABANDONED: Outcome = { kind: 'abandoned' };

export function unreachable(cause: Unreachable['cause'], detail?: string): Unreachable {
  return { kind: 'unreachable', cause, detail };
}
