import { createSocket, type Socket } from 'node:dgram';
import { once } from 'node:events';
import { isIPv6 } from 'node:net';
import { MicroBatcher } from '../../runtime/micro-batcher.js';
import { type Flow, type SendFailed, unmapped } from '../flow.js';

/** Room for the burst of responses to a large fan-out. The system may grant less. */
const BUFFER_SIZE = 4 << 20;

export interface Datagram {
  readonly bytes: Buffer;
  readonly flow: Flow;
}

interface Outgoing extends Datagram {
  readonly failed: SendFailed | undefined;
}

export interface UdpSocketOptions {
  readonly address: string;
  readonly port: number;
  /** SO_REUSEADDR, which lets sockets on single addresses share a port with a wildcard socket. */
  readonly reuseAddr: boolean;
  /** The server's `host:port` as `peer` sees it. `port` is the one that the socket is bound to. */
  sentBy(port: number, peer: string): string;
  receive(datagram: Datagram): void;
}

export function isWildcard(address: string): boolean {
  return address === '0.0.0.0' || /^[0:]+$/.test(address);
}

/** One UDP socket, and the flows from it. */
export class UdpSocket {
  /** Rejects if the socket cannot be bound, which also closes the socket. */
  readonly bound: Promise<void>;
  address: string;
  port: number;
  /** The source address of the datagrams, unless the system chooses one for each. */
  readonly localAddress: string | undefined;
  isOpen = true;
  readonly #socket: Socket;
  readonly #outgoing = new MicroBatcher<Outgoing>(
    (flush) => process.nextTick(flush),
    (datagrams) => datagrams.forEach(this.#transmit),
  );

  constructor(private readonly options: UdpSocketOptions) {
    const { address, port, reuseAddr } = options;
    const family = isIPv6(address) ? 6 : 4;
    this.address = address;
    this.port = port;
    this.localAddress = isWildcard(address) ? undefined : address;
    this.#socket = createSocket({
      type: `udp${family}`,
      ipv6Only: family === 6,
      reuseAddr,
      recvBufferSize: BUFFER_SIZE,
      sendBufferSize: BUFFER_SIZE,
      // Every destination is an IP address, and the default lookup would delay each send by a tick.
      lookup: (host, _options, done) => done(null, host, family),
    });
    this.#socket.on('message', (bytes, peer) =>
      options.receive({ bytes, flow: this.flowTo(peer.address, peer.port) }),
    );
    this.bound = this.#bind();
  }

  flowTo(address: string, port: number): Flow {
    return new UdpFlow(this, unmapped(address), port);
  }

  sentByFor(peer: string): string {
    return this.options.sentBy(this.port, peer);
  }

  send(bytes: Buffer, flow: Flow, failed?: SendFailed): void {
    if (!this.isOpen) return failed?.('The socket is closed');
    if (flow.port === 0) return failed?.('The port is 0');
    this.#outgoing.add({ bytes, flow, failed });
  }

  async close(): Promise<void> {
    if (!this.isOpen) return;
    this.isOpen = false;
    this.#outgoing.flush();
    await new Promise<void>((resolve) => this.#socket.close(resolve));
  }

  async #bind(): Promise<void> {
    const socket = this.#socket;
    let isListening = false;
    socket.once('listening', () => {
      isListening = true;
      ({ address: this.address, port: this.port } = socket.address());
    });
    // An error on a bound socket concerns one datagram, which its sender will repeat.
    socket.on('error', () => void (isListening || this.close()));
    const listening = once(socket, 'listening');
    socket.bind(this.port, this.address);
    await listening;
  }

  readonly #transmit = ({ bytes, flow, failed }: Outgoing): void => {
    const sent = failed && ((error: Error | null) => error && failed(error.message));
    this.#socket.send(bytes, flow.port, flow.address, sent);
  };
}

class UdpFlow implements Flow {
  constructor(
    private readonly socket: UdpSocket,
    readonly address: string,
    readonly port: number,
  ) {}

  get transport(): 'udp' {
    return 'udp';
  }

  get sentBy(): string {
    return this.socket.sentByFor(this.address);
  }

  get localAddress(): string | undefined {
    return this.socket.localAddress;
  }

  get isOpen(): boolean {
    return this.socket.isOpen;
  }

  send(bytes: Buffer, failed?: SendFailed): void {
    this.socket.send(bytes, this, failed);
  }

  towards(port: number): Flow {
    return port === this.port ? this : new UdpFlow(this.socket, this.address, port);
  }

  keepFor(): void {}
}
