import { connect, isIP, type Socket } from 'node:net';
import { connect as connectTls, type SecureContext } from 'node:tls';
import { type Clock, repeat, type Timer } from '../../runtime/clock.js';
import {
  type Connection,
  type ConnectionLimits,
  type ConnectionOwner,
  StreamConnection,
} from './connection.js';
import type { Flow, Peer } from '../flow.js';
import type { Frame } from './framing.js';

/** Where to connect. A TLS peer has to prove that it is `name` (RFC 5922 §7.3). */
export interface Target extends Peer {
  readonly name: string;
}

export interface Receiver {
  receive(frame: Frame, flow: Flow): void;
  closed(flow: Flow): void;
}

interface ConnectOptions {
  readonly timeout: number;
  readonly secureContext: SecureContext | undefined;
  sentBy(localAddress: string): string;
}

/** All open connections, with their limits enforced. Outgoing connections are reused. */
export class Connections implements ConnectionOwner {
  readonly #all = new Set<Connection>();
  readonly #connecting = new Set<Socket>();
  readonly #outgoing = new Map<string, Promise<Flow | undefined>>();
  readonly #sweeper: Timer;

  constructor(
    readonly clock: Clock,
    readonly limits: ConnectionLimits,
    private readonly receiver: Receiver,
  ) {
    this.#sweeper = repeat(clock, 1000, () => {
      const now = clock.now();
      for (const connection of this.#all) if (connection.isOverdue(now)) connection.destroy();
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
    this.receiver.closed(connection);
  }

  /** Resolves to undefined if no connection is established in time. */
  connect(target: Target, options: ConnectOptions): Promise<Flow | undefined> {
    const key = `${target.transport} ${target.address} ${target.port} ${target.name}`;
    let flow = this.#outgoing.get(key);
    if (!flow) {
      if (this.isFull || target.port === 0) return Promise.resolve(undefined);
      flow = this.#open(target, options, () => this.#outgoing.delete(key));
      this.#outgoing.set(key, flow);
    }
    return flow;
  }

  close(): void {
    this.#sweeper.cancel();
    for (const each of [...this.#all, ...this.#connecting]) each.destroy();
  }

  #open(target: Target, options: ConnectOptions, closed: () => void): Promise<Flow | undefined> {
    const { address: host, port, name } = target;
    const isTls = target.transport === 'tls';
    const { secureContext } = options;
    const socket = isTls
      ? connectTls({ host, port, secureContext, servername: isIP(name) ? undefined : name })
      : connect({ host, port });
    const timer = this.clock.after(options.timeout, () => socket.destroy());
    this.#connecting.add(socket);
    return new Promise((resolve) => {
      const settle = (connection?: Connection): void => {
        timer.cancel();
        this.#connecting.delete(socket);
        resolve(connection);
      };
      socket.on('error', () => socket.destroy());
      socket.on('close', () => {
        closed();
        settle();
      });
      socket.once(isTls ? 'secureConnect' : 'connect', () => {
        const sentBy = options.sentBy(socket.localAddress ?? host);
        const connection = new StreamConnection(socket, target, sentBy, this);
        this.add(connection);
        settle(connection);
      });
    });
  }
}
