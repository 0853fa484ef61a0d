import type { Peer } from '../../sip/flow.js';
import { formatHostPort } from '../../sip/message/uri.js';
import type { SipStack } from '../../sip/stack.js';
import type { Recorded } from '../trace/recorded.js';
import type { Recent } from './recent.js';

/** A connection, or over UDP a peer's socket, which never closes. */
export interface Connection {
  /** The id of the latest request. */
  id: number;
  readonly isWebSocket: boolean;
  closedAt?: number;
}

/** A client that hangs up within this many milliseconds of its request did not mean to refresh. */
const HANG_UP = 5000;

/** Tells a connection from a later one that happens to come from the same port. */
export class Connections {
  readonly #open: Recent<Connection>;

  constructor(
    stack: SipStack,
    open: Recent<Connection>,
    defer: (step: (time: number) => void) => void,
  ) {
    this.#open = open;
    stack.on('closed', (flow) => {
      const peer = peerUrl(flow);
      defer((time) => {
        const connection = this.#open.get(peer);
        if (connection) connection.closedAt = time;
        this.#open.delete(peer);
      });
    });
  }

  of(request: Recorded): Connection {
    const { id, transport } = request;
    const peer = peerUrl(request);
    const connection = this.#open.get(peer) ?? { id, isWebSocket: transport.startsWith('ws') };
    connection.id = id;
    this.#open.set(peer, connection);
    return connection;
  }
}

/**
 * Whether a client has rightly left its state to expire: a command that sent one request and
 * exited, or a web page that was closed and so could not sign off.
 */
export function hasLeft({ isWebSocket, closedAt }: Connection, requestedAt: number): boolean {
  return closedAt !== undefined && (isWebSocket || closedAt - requestedAt < HANG_UP);
}

export function peerUrl({ transport, address, port }: Peer): string {
  return `${transport}://${formatHostPort(address, port)}`;
}
