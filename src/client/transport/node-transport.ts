import { EmitterImpl, TransportState, type Core, type Emitter, type Transport } from 'sip.js';
import { KEEP_ALIVE_SECONDS, parseServer } from '../connect.js';
import type { SocketAddress } from '../contact.js';
import { deferred } from '../deferred.js';
import { asError, ServerUrlError } from '../errors.js';
import type { Authorities } from './authorities.js';
import { dialUnproven } from './diagnosis.js';
import { dial, type Connection } from './dial.js';
import { messageText } from './framing.js';

export interface NodeTransportOptions {
  /** A `tcp://`, `tls://`, `ws://` or `wss://` URL. */
  readonly server: string;
  readonly ca?: Authorities;
  /** Seconds between CRLF keep-alives, 30 by default; 0 for none. */
  readonly keepAliveInterval?: number;
}

export const NODE_SCHEMES = ['tcp', 'tls', 'ws', 'wss'];

const CONNECT_MS = 10_000;
const CLOSE_MS = 1000;
/** How long to wait for the pong to a keep-alive ping (RFC 5626 §4.4.1). */
const PONG_MS = 10_000;

/** A sip.js transport for Node: pass it as `transportConstructor`. */
export class NodeTransport implements Transport {
  readonly protocol: string;
  onConnect: (() => void) | undefined;
  onDisconnect: ((error?: Error) => void) | undefined;
  onMessage: ((message: string) => void) | undefined;

  readonly #url: URL;
  readonly #stateChange = new EmitterImpl<TransportState>();
  #state = TransportState.Disconnected;
  #connection: Connection | undefined;
  #opened: Promise<void> = Promise.resolve();
  #closed: Promise<void> = Promise.resolve();
  /** Destroys the connection unless it opens, answers a ping or closes in time. */
  #deadline: NodeJS.Timeout | undefined;
  #keepAlive: NodeJS.Timeout | undefined;
  #answersPings = false;
  /** Once the URL has worked, no failure is blamed on it. */
  #isProven = false;
  #urlError: Error | undefined;

  constructor(
    private readonly logger: Core.Logger,
    private readonly options: NodeTransportOptions,
  ) {
    this.#url = parseServer(options.server, NODE_SCHEMES);
    this.protocol = this.#url.protocol.slice(0, -1).toUpperCase();
  }

  get state(): TransportState {
    return this.#state;
  }

  get stateChange(): Emitter<TransportState> {
    return this.#stateChange;
  }

  /** This end of a TCP or TLS connection. */
  get localAddress(): SocketAddress | undefined {
    return this.#connection?.localAddress;
  }

  /** Set if the last connection failed because the URL has the wrong scheme, port or path. */
  get urlError(): Error | undefined {
    return this.#urlError;
  }

  isConnected(): boolean {
    return this.#state === TransportState.Connected;
  }

  async connect(): Promise<void> {
    if (this.#state === TransportState.Disconnecting) await this.#closed;
    if (this.#state === TransportState.Disconnected) this.#open();
    return this.#opened;
  }

  disconnect(): Promise<void> {
    const connected = this.isConnected();
    if (connected || this.#state === TransportState.Connecting) {
      clearInterval(this.#keepAlive);
      this.#dropAfter(connected ? CLOSE_MS : 0);
      if (connected) this.#connection?.close();
      this.#enter(TransportState.Disconnecting);
      if (connected) this.onDisconnect?.();
    }
    return this.#closed;
  }

  dispose(): Promise<void> {
    return this.disconnect();
  }

  send(message: string): Promise<void> {
    if (!this.isConnected()) return Promise.reject(new Error('Not connected'));
    this.#connection?.write(message);
    return Promise.resolve();
  }

  #open(): void {
    const opened = deferred();
    const closed = deferred();
    this.#urlError = undefined;
    this.#connection = (this.#isProven ? dial : dialUnproven)(this.#url, this.options.ca, {
      onProven: () => (this.#isProven = true),
      onOpen: () => {
        if (this.#state !== TransportState.Connecting) return;
        clearTimeout(this.#deadline);
        this.#startKeepAlives();
        opened.resolve();
        this.#enter(TransportState.Connected);
        this.onConnect?.();
      },
      onTraffic: (isPong) => {
        this.#answersPings ||= isPong;
        if (this.isConnected()) clearTimeout(this.#deadline);
      },
      onMessage: (message) => this.#deliver(message),
      onClose: (cause) => {
        const wasConnected = this.isConnected();
        clearTimeout(this.#deadline);
        clearInterval(this.#keepAlive);
        const why = cause ? describe(cause) : 'no answer';
        if (cause instanceof ServerUrlError) this.#urlError = cause;
        opened.reject(
          this.#urlError ??
            new Error(`Cannot connect to ${this.options.server}: ${why}`, { cause }),
        );
        closed.resolve();
        this.#enter(TransportState.Disconnected);
        if (wasConnected) this.onDisconnect?.(cause ?? new Error('The connection was closed'));
      },
    });
    this.#opened = opened.promise;
    this.#closed = closed.promise;
    this.#dropAfter(CONNECT_MS);
    this.#enter(TransportState.Connecting);
  }

  #deliver(message: Buffer): void {
    try {
      this.onMessage?.(messageText(message));
    } catch (error) {
      // The parser of sip.js throws on some malformed messages.
      this.logger.error(`Dropped a message: ${asError(error).message}`);
    }
  }

  /** Not every server answers pings, so a missing pong counts only after an earlier pong. */
  #startKeepAlives(): void {
    const seconds = this.options.keepAliveInterval ?? KEEP_ALIVE_SECONDS;
    this.#answersPings = false;
    if (seconds <= 0) return;
    this.#keepAlive = setInterval(() => {
      this.#connection?.write('\r\n\r\n');
      if (this.#answersPings) this.#dropAfter(Math.min(PONG_MS, seconds * 900));
    }, seconds * 1000);
  }

  #dropAfter(milliseconds: number): void {
    clearTimeout(this.#deadline);
    this.#deadline = setTimeout(() => this.#connection?.destroy(), milliseconds);
  }

  #enter(state: TransportState): void {
    this.#state = state;
    this.#stateChange.emit(state);
  }
}

/** If a host has several addresses, connecting fails with an AggregateError that has no message. */
function describe(error: Error): string {
  if (!(error instanceof AggregateError)) return error.message.trim();
  return error.errors.map((one) => asError(one).message).join(', ');
}
