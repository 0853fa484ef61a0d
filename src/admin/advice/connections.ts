import { detach } from '../../runtime/detach.js';
import type { Peer } from '../../sip/flow.js';
import { formatHostPort } from '../../sip/message/uri.js';
import type { SipStack } from '../../sip/stack.js';
import type { Recorded } from '../trace/recorded.js';
import type { Recent } from './recent.js';

/** A connection, or over UDP a peer's socket, which never closes. */
export interface Connection {
  /** The id of the latest request. */
  id: number;
  readonly transport: Peer['transport'];
  /** The Call-ID of the latest REGISTER. */
  registration?: string;
  closedAt?: number;
}

/** A client that hangs up within this many milliseconds of its request did not mean to refresh. */
const HANG_UP = 5000;
/** A client that was silent for this many milliseconds has had the time to restart. */
const RESTART = 1000;

/** Tells a connection, or a run of a UDP client, from a later one that uses the same port. */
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

  /** `registration` is the request's Call-ID, if the request is a REGISTER. */
  of(request: Recorded, registration?: string): Connection {
    const { id, transport } = request;
    const peer = peerUrl(request);
    let connection = this.#open.get(peer) ?? { id, transport };
    if (registration && transport === 'udp') {
      // A client registers with one Call-ID until it restarts (RFC 3261 §10.2.4).
      if (registration !== (connection.registration ?? registration))
        connection = { id, transport };
      connection.registration = detach(registration);
    }
    connection.id = id;
    this.#open.set(peer, connection);
    return connection;
  }
}

/**
 * Whether a client has rightly left its state to expire: a command that sent one request and
 * exited, or a web page that was closed and so could not sign off.
 */
export function hasLeft({ transport, closedAt }: Connection, requestedAt: number): boolean {
  return closedAt !== undefined && (transport.startsWith('ws') || closedAt - requestedAt < HANG_UP);
}

/** Over UDP no closed connection shows that a client has restarted, and so has lost its state. */
export function mayHaveRestarted({ transport }: Connection, pause: number): boolean {
  return transport === 'udp' && pause >= RESTART;
}

export function peerUrl({ transport, address, port }: Peer): string {
  return `${transport}://${formatHostPort(address, port)}`;
}
