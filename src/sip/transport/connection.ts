import type { Socket } from 'node:net';
import { isUtf8 } from 'node:buffer';
import { TLSSocket } from 'node:tls';
import type { WebSocket } from 'ws';
import type { Clock } from '../../runtime/clock.js';
import type { Flow, Peer, Transport } from '../flow.js';
import { type Unreachable, unreachable } from '../transaction/outcome.js';
import { type Frame, readDatagram, StreamFramer } from './framing.js';

export interface ConnectionLimits {
  readonly maxMessageSize: number;
  readonly maxConnections: number;
  readonly maxConnectionsPerSource: number;
  readonly maxQueuedBytes: number;
  /** This timeout and the next are in seconds. */
  readonly idleTimeout: number;
  readonly messageTimeout: number;
}

export interface ConnectionOwner {
  readonly clock: Clock;
  readonly limits: ConnectionLimits;
  receive(frame: Frame, flow: Flow): void;
  closed(connection: Connection): void;
}

const PONG = Buffer.from('\r\n');
const QUEUE_FULL = unreachable('connection', 'The peer does not read what is sent to it');

/** In TLS 1.3 a peer can still reject the handshake after the client considers it complete. */
export function socketFailure(error: NodeJS.ErrnoException, isHandshaking = false): Unreachable {
  const { code = '', message } = error;
  // OpenSSL's messages hold memory addresses and paths, and its codes say the same without them.
  if (code.startsWith('ERR_SSL_')) return unreachable('tls', code);
  const detail = !code || message.includes(code) ? message : `${code}: ${message}`;
  return unreachable(isHandshaking ? 'tls' : 'connection', detail);
}

/** A TCP, TLS or WebSocket connection. It is closed when idle, too slow, or its send queue is full. */
export abstract class Connection implements Flow {
  readonly transport: Transport;
  readonly address: string;
  readonly port: number;
  /** When the message or handshake that is still incomplete began. */
  protected partialSince: number | undefined;
  #keptUntil = -Infinity;
  #failure: Unreachable | undefined;

  constructor(
    peer: Peer,
    readonly sentBy: string,
    protected readonly owner: ConnectionOwner,
  ) {
    this.transport = peer.transport;
    this.address = peer.address;
    this.port = peer.port;
    this.markActive();
  }

  abstract get isOpen(): boolean;
  protected abstract terminate(): void;
  protected abstract get queuedBytes(): number;
  protected abstract write(bytes: Buffer): void;

  /** Why the connection closed, for the transactions that were waiting on it. */
  get closeReason(): Unreachable {
    return this.#failure ?? unreachable('connection', 'The peer closed the connection');
  }

  destroy(reason: Unreachable): void {
    this.#failure ??= reason;
    this.terminate();
  }

  send(bytes: Buffer): void {
    if (this.queuedBytes > this.owner.limits.maxQueuedBytes) return this.destroy(QUEUE_FULL);
    this.write(bytes);
  }

  towards(): Flow {
    return this;
  }

  keepFor(milliseconds: number): void {
    this.#keptUntil = Math.max(this.#keptUntil, this.owner.clock.monotonic() + milliseconds);
  }

  isOverdue(now: number): boolean {
    const { messageTimeout } = this.owner.limits;
    return now > this.#keptUntil || now > (this.partialSince ?? now) + messageTimeout * 1000;
  }

  protected markActive(): void {
    this.keepFor(this.owner.limits.idleTimeout * 1000);
  }
}

export class StreamConnection extends Connection {
  readonly #socket: Socket;
  readonly #framer: StreamFramer;
  #pending = 0;
  /** Whether reading has stopped. The connection closes after the pending responses. */
  #isEnding = false;

  constructor(socket: Socket, peer: Peer, sentBy: string, owner: ConnectionOwner) {
    super(peer, sentBy, owner);
    this.#socket = socket;
    this.#framer = new StreamFramer(owner.limits.maxMessageSize);
    if (socket instanceof TLSSocket && !socket.authorized) {
      this.partialSince = owner.clock.monotonic();
      socket.once('secure', () => (this.partialSince = undefined));
    }
    socket.setNoDelay(true);
    socket.on('data', (chunk: Buffer) => this.#read(chunk));
    socket.on('end', () => this.#end());
    socket.on('error', (error) => this.destroy(socketFailure(error)));
    socket.on('close', () => owner.closed(this));
  }

  get isOpen(): boolean {
    return this.#socket.writable && !this.#isEnding;
  }

  countPending(change: number): void {
    this.#pending += change;
    // Destroying the socket instead could lose the last response to a TCP reset.
    if (this.#isEnding && this.#pending === 0) this.#socket.end();
  }

  protected terminate(): void {
    this.#socket.destroy();
  }

  protected get queuedBytes(): number {
    return this.#socket.writableLength;
  }

  protected write(bytes: Buffer): void {
    if (this.#socket.writable) this.#socket.write(bytes);
  }

  #read(chunk: Buffer): void {
    if (!this.isOpen) return;
    this.markActive();
    const frames = this.#framer.push(chunk);
    if (frames.length > 0) this.partialSince = undefined;
    if (this.#framer.isMidMessage) this.partialSince ??= this.owner.clock.monotonic();
    for (const frame of frames) {
      if (frame === 'ping') {
        this.send(PONG);
        continue;
      }
      this.owner.receive(frame, this);
      if (frame.refusal) this.#end();
    }
  }

  #end(): void {
    this.#isEnding = true;
    this.partialSince = this.owner.clock.monotonic();
    this.countPending(0);
  }
}

/** SIP over WebSocket (RFC 7118). */
export class WebSocketConnection extends Connection {
  readonly #socket: WebSocket;

  constructor(socket: WebSocket, raw: Socket, peer: Peer, sentBy: string, owner: ConnectionOwner) {
    super(peer, sentBy, owner);
    this.#socket = socket;
    // This listener runs before ws parses the bytes, so a complete message clears `partialSince`.
    raw.prependListener('data', () => (this.partialSince ??= owner.clock.monotonic()));
    socket.on('message', (bytes: Buffer) => this.#read(bytes));
    socket.on('pong', () => this.markActive());
    socket.on('ping', () => {
      this.markActive();
      if (this.queuedBytes > owner.limits.maxQueuedBytes) this.destroy(QUEUE_FULL);
    });
    socket.on('error', (error) => this.destroy(socketFailure(error)));
    socket.on('close', () => owner.closed(this));
  }

  get isOpen(): boolean {
    return this.#socket.readyState === this.#socket.OPEN;
  }

  protected terminate(): void {
    this.#socket.terminate();
  }

  protected get queuedBytes(): number {
    return this.#socket.bufferedAmount;
  }

  protected write(bytes: Buffer): void {
    if (this.isOpen) this.#socket.send(bytes, { binary: !isUtf8(bytes) });
  }

  protected override markActive(): void {
    super.markActive();
    this.partialSince = undefined;
  }

  #read(bytes: Buffer): void {
    this.markActive();
    const frame = readDatagram(bytes, this.owner.limits.maxMessageSize, true);
    if (frame) this.owner.receive(frame, this);
    else if (bytes.length > PONG.length) this.send(PONG);
  }
}
