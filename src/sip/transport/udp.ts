import { createSocket, type Socket } from 'node:dgram';
import { once } from 'node:events';
import { BlockList, isIPv6 } from 'node:net';
import { networkInterfaces } from 'node:os';
import { MicroBatcher } from '../../runtime/micro-batcher.js';
import { type Flow, unmapped } from '../flow.js';
import { formatHostPort, type HostPort } from '../message/uri.js';

/** Room for the burst of responses to a large fan-out. The system may grant less. */
const BUFFER_SIZE = 4 << 20;

export interface Datagram {
  readonly bytes: Buffer;
  readonly flow: Flow;
}

interface Outgoing extends Datagram {
  readonly failed: (() => void) | undefined;
}

export class UdpListener {
  readonly address: string;
  readonly port: number;
  readonly #socket: Socket;
  readonly #sentBy: (peer: string) => string;
  readonly #outgoing = new MicroBatcher<Outgoing>(
    (flush) => process.nextTick(flush),
    (datagrams) => datagrams.forEach(this.#transmit),
  );
  isOpen = true;

  static async bind(
    host: string,
    port: number,
    advertise: HostPort | undefined,
    receive: (datagrams: readonly Datagram[]) => void,
  ): Promise<UdpListener> {
    const family = isIPv6(host) ? 6 : 4;
    const socket = createSocket({
      type: `udp${family}`,
      ipv6Only: family === 6,
      recvBufferSize: BUFFER_SIZE,
      sendBufferSize: BUFFER_SIZE,
      // Every destination is an IP address, and the default lookup would delay each send by a tick.
      lookup: (address, _options, done) => done(null, address, family),
    });
    try {
      const listening = once(socket, 'listening');
      socket.bind(port, host);
      await listening;
    } catch (error) {
      socket.close();
      throw error;
    }
    const listener = new UdpListener(socket, advertise);
    const incoming = new MicroBatcher<Datagram>(
      setImmediate,
      (all) => listener.isOpen && receive(all),
    );
    socket.on('message', (bytes, { address, port }) =>
      incoming.add({ bytes, flow: listener.flowTo(address, port) }),
    );
    // An error on a bound socket concerns one datagram, which its sender will repeat.
    socket.on('error', () => {});
    return listener;
  }

  private constructor(socket: Socket, advertise: HostPort | undefined) {
    const { address, port } = socket.address();
    this.#socket = socket;
    this.address = address;
    this.port = port;
    const fixed = formatHostPort(advertise?.host ?? address, advertise?.port ?? port);
    const isWildcard = !advertise && (address === '0.0.0.0' || address === '::');
    this.#sentBy = isWildcard ? nearestInterface(isIPv6(address), port) : () => fixed;
  }

  flowTo(address: string, port: number): Flow {
    return new UdpFlow(this, unmapped(address), port);
  }

  sentByFor(peer: string): string {
    return this.#sentBy(peer);
  }

  send(bytes: Buffer, flow: Flow, failed?: () => void): void {
    if (!this.isOpen || flow.port === 0) return failed?.();
    this.#outgoing.add({ bytes, flow, failed });
  }

  async close(): Promise<void> {
    this.isOpen = false;
    this.#outgoing.flush();
    await new Promise<void>((resolve) => this.#socket.close(resolve));
  }

  readonly #transmit = ({ bytes, flow, failed }: Outgoing): void => {
    this.#socket.send(bytes, flow.port, flow.address, failed && ((error) => error && failed()));
  };
}

class UdpFlow implements Flow {
  constructor(
    private readonly listener: UdpListener,
    readonly address: string,
    readonly port: number,
  ) {}

  get transport(): 'udp' {
    return 'udp';
  }

  get sentBy(): string {
    return this.listener.sentByFor(this.address);
  }

  get isOpen(): boolean {
    return this.listener.isOpen;
  }

  send(bytes: Buffer, failed?: () => void): void {
    this.listener.send(bytes, this, failed);
  }

  towards(port: number): Flow {
    return port === this.port ? this : new UdpFlow(this.listener, this.address, port);
  }

  keepUntil(): void {}
}

/** A wildcard socket does not tell where a datagram arrived: assume the peer's own subnet. */
function nearestInterface(isV6: boolean, port: number): (peer: string) => string {
  const family = isV6 ? 'ipv6' : 'ipv4';
  const interfaces = Object.values(networkInterfaces())
    .flatMap((addresses) => addresses ?? [])
    .filter((each) => each.family.toLowerCase() === family && !each.scopeid)
    .map(({ address, cidr, internal }) => {
      const subnet = new BlockList();
      subnet.addSubnet(address, Number(cidr?.split('/')[1] ?? (isV6 ? 128 : 32)), family);
      return { subnet, internal, sentBy: formatHostPort(address, port) };
    });
  const outward = interfaces.find(({ internal }) => !internal) ?? interfaces[0];
  const fallback = outward?.sentBy ?? formatHostPort('localhost', port);
  return (peer) => interfaces.find(({ subnet }) => subnet.check(peer, family))?.sentBy ?? fallback;
}
