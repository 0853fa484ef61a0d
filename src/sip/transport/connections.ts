import { connect, isIP, type Socket } from 'node:net';
import { connect as connectTls, type SecureContext } from 'node:tls';
import { type Clock, repeat, type Timer } from '../../runtime/clock.js';
import {
  type Connection,
  type ConnectionLimits,
  type ConnectionOwner,
  socketFailure,
  StreamConnection,
} from './connection.js';
import type { Flow, Peer } from '../flow.js';
import { formatHostPort } from '../message/uri.js';
import { type Unreachable, unreachable } from '../transaction/outcome.js';
import { checkSipIdentity } from './certificate.js';
import type { Frame } from './framing.js';

/** Where to connect. A TLS peer has to prove that it is `name` (RFC 5922 §7.3). */
export interface Target extends Peer {
  readonly name: string;
  /** The address from which to open a TCP connection. Without one, the system chooses. */
  readonly localAddress?: string | undefined;
}

export interface Receiver {
  receive(frame: Frame, flow: Flow): void;
  closed(flow: Flow, reason: Unreachable): void;
}

interface ConnectOptions {
  readonly timeout: number;
  readonly secureContext: SecureContext | undefined;
  sentBy(localAddress: string): string;
}

const OVERDUE = unreachable('connection', 'The connection was idle or stalled within a message');
const STOPPING = unreachable('connection', 'The server is stopping');

/** All open connections, with their limits enforced. Outgoing connections are reused. */
export class Connections implements ConnectionOwner {
  readonly #all = new Set<Connection>();
  readonly #connecting = new Set<Socket>();
  /** The outgoing connections by target. A promise stands for one that is being opened. */
  readonly #outgoing = new Map<string, Flow | Promise<Flow | Unreachable>>();
  readonly #sweeper: Timer;

  constructor(
    readonly clock: Clock,
    readonly limits: ConnectionLimits,
    private readonly receiver: Receiver,
  ) {
    this.#sweeper = repeat(clock, 1000, () => {
      const now = clock.monotonic();
      for (const connection of this.#all)
        if (connection.isOverdue(now)) connection.destroy(OVERDUE);
    });
  }

  get isFull(): boolean {
    return this.#all.size + this.#connecting.size >= this.limits.maxConnections;
  }

  add(connection: Connection): void {
    this.#all.add(connection);
  }

  receive(frame: Frame, flow: Flow): void {
    this.receiver.receive(frame, flow);
  }

  closed(connection: Connection): void {
    this.#all.delete(connection);
    this.receiver.closed(connection, connection.closeReason);
  }

  /** An open connection to `target`. A failure is not remembered, so a retry connects again. */
  connect(target: Target, options: ConnectOptions): Promise<Flow | Unreachable> {
    const { transport, address, port, name, localAddress } = target;
    const key = `${transport} ${address} ${port} ${name} ${localAddress}`;
    const known = this.#outgoing.get(key);
    if (known instanceof Promise || known?.isOpen) return Promise.resolve(known);
    if (this.isFull || port === 0) {
      const detail = port === 0 ? 'The port is 0' : 'The server is at its limit of connections';
      return Promise.resolve(unreachable('connection', detail));
    }
    const opening = this.#open(key, target, options);
    this.#outgoing.set(key, opening);
    return opening;
  }

  close(): void {
    this.#sweeper.cancel();
    for (const connection of this.#all) connection.destroy(STOPPING);
    for (const socket of this.#connecting) socket.destroy();
  }

  #open(key: string, target: Target, options: ConnectOptions): Promise<Flow | Unreachable> {
    const isTls = target.transport === 'tls';
    const socket = openSocket(target, options.secureContext);
    const timer = this.clock.after(options.timeout, () => {
      const peer = formatHostPort(target.address, target.port);
      socket.destroy(new Error(`ETIMEDOUT: no answer from ${peer} in ${options.timeout} ms`));
    });
    this.#connecting.add(socket);
    return new Promise((resolve) => {
      let connection: Connection | undefined;
      let failure = STOPPING;
      let isHandshaking = false;
      const settle = (result: Flow | Unreachable): void => {
        timer.cancel();
        this.#connecting.delete(socket);
        resolve(result);
      };
      socket.once('connect', () => (isHandshaking = isTls));
      socket.on('error', (error) => {
        failure = socketFailure(error, isHandshaking);
        socket.destroy();
      });
      socket.on('close', () => {
        // A connection that took long to close may have a successor already.
        if (!connection || this.#outgoing.get(key) === connection) this.#outgoing.delete(key);
        settle(failure);
      });
      socket.once(isTls ? 'secureConnect' : 'connect', () => {
        const sentBy = options.sentBy(socket.localAddress ?? target.address);
        connection = new StreamConnection(socket, target, sentBy, this);
        this.add(connection);
        this.#outgoing.set(key, connection);
        settle(connection);
      });
    });
  }
}

function openSocket(target: Target, secureContext: SecureContext | undefined): Socket {
  const { address: host, port, name, localAddress } = target;
  if (target.transport !== 'tls') return connect({ host, port, localAddress });
  const servername = isIP(name) ? undefined : name;
  const checkServerIdentity = checkSipIdentity(name);
  return connectTls({ host, port, secureContext, servername, checkServerIdentity });
}
