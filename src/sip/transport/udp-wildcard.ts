// A response must leave from the address at which its request arrived (RFC 3581 §4). Node has no
// IP_PKTINFO to report that address, so each local address gets a socket beside the wildcard one.
import { isIPv4, isIPv6 } from 'node:net';
import { repeat, type Timer } from '../../runtime/clock.js';
import { type Flow, isLoopback, type Peer } from '../flow.js';
import { parseNameAddress } from '../message/headers.js';
import { formatHostPort, parseHostPort, parseUri } from '../message/uri.js';
import { readDatagram } from './framing.js';
import { Interfaces } from './interfaces.js';
import { type Datagram, UdpSocket } from './udp.js';
import {
  type DialogSource,
  socketOn,
  type UdpListener,
  type UdpListenerOptions,
} from './udp-listener.js';

const SCAN_PERIOD = 5000;
/** For this long after a bind, datagrams to the address may still be queued on the wildcard socket. */
const QUEUE_TIME = 1000;
/** Local addresses that no interface lists, but that people use. Debian gives 127.0.1.1 a name. */
const USUAL_LOOPBACKS = [2, 3, 4, 5, 6, 7, 8, 9].map((n) => `127.0.0.${n}`).concat('127.0.1.1');
/** Requests can make the server bind unlisted addresses, so the number of those is limited. */
const MAX_UNLISTED = 64;

/** A listener on `0.0.0.0` or `::`. */
export class WildcardUdpListener implements UdpListener {
  readonly address: string;
  readonly #family: 'ipv4' | 'ipv6';
  readonly #wildcard: UdpSocket;
  readonly #byAddress = new Map<string, UdpSocket>();
  /** The sockets of `#byAddress` by `host:port`, to look up a stored dialog without parsing. */
  readonly #bySentBy = new Map<string, UdpSocket>();
  /** The bound addresses that no interface lists, each with the time at which it was bound. */
  readonly #unlisted = new Map<string, number>();
  readonly #scanner: Timer;
  #interfaces: Interfaces;
  /** The only address that the last scan on demand found, if it found exactly one. */
  #newest: { readonly socket: UdpSocket; readonly until: number } | undefined;
  #noScanBefore = -Infinity;
  #isClosed = false;

  static async bind(
    address: string,
    port: number,
    options: UdpListenerOptions,
  ): Promise<UdpListener> {
    // Sockets with SO_REUSEADDR would share the port with a second server. An exclusive bind
    // comes first, and fails with EADDRINUSE if anything has the port.
    const probe = socketOn(address, port, { ...options, receive() {} });
    await probe.bound;
    const probeClosed = probe.close();
    const listener = new WildcardUdpListener(probe.address, probe.port, options);
    try {
      await Promise.all([probeClosed, listener.#wildcard.bound]);
    } catch (error) {
      await listener.close();
      throw error;
    }
    return listener;
  }

  private constructor(
    address: string,
    readonly port: number,
    private readonly options: UdpListenerOptions,
  ) {
    const { advertise, clock } = options;
    this.address = address;
    this.#family = isIPv6(address) ? 'ipv6' : 'ipv4';
    this.#interfaces = Interfaces.list(this.#family) ?? new Interfaces(this.#family, []);
    for (const each of this.#interfaces.addresses) this.#open(each);
    for (const each of USUAL_LOOPBACKS) this.#openUnlisted(each, -Infinity);
    this.#wildcard = new UdpSocket({
      address,
      port,
      reuseAddr: true,
      sentBy: (_, peer) =>
        formatHostPort(
          advertise?.host ?? this.#interfaces.nearest(peer) ?? 'localhost',
          advertise?.port ?? port,
        ),
      receive: (datagram) => {
        const { address: peer, port: peerPort } = datagram.flow;
        const flow = this.#guessDestination(datagram)?.flowTo(peer, peerPort);
        options.receive(flow ? { bytes: datagram.bytes, flow } : datagram);
      },
    });
    this.#scanner = repeat(clock, SCAN_PERIOD, () => void this.#scan());
  }

  received(source: DialogSource): boolean {
    const socket = this.#socketOf(source) ?? this.#wildcard;
    return socket.sentByFor(source.address) === source.sentBy;
  }

  flowTo({ address, port }: Peer, source: DialogSource): Flow {
    const socket = this.#socketOf(source);
    const isUsable =
      socket && (address === source.address || this.#reaches(socket, address, source));
    return (isUsable ? socket : this.#wildcard).flowTo(address, port);
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    this.#scanner.cancel();
    await Promise.all([this.#wildcard, ...this.#byAddress.values()].map((each) => each.close()));
  }

  /** The socket at which the request from `source` arrived, if that address is still local. */
  #socketOf({ localAddress, sentBy }: DialogSource): UdpSocket | undefined {
    const socket = localAddress ? this.#byAddress.get(localAddress) : this.#bySentBy.get(sentBy);
    if (socket) return socket.isOpen ? socket : undefined;
    // After a restart, an unlisted address has no socket until a dialog needs one.
    const { host = '', port } = parseHostPort(sentBy) ?? {};
    return port === this.port
      ? this.#openUnlisted(host, this.options.clock.monotonic())
      : undefined;
  }

  /** A next hop on another network than the dialog's source may have no route back to `socket`. */
  #reaches(socket: UdpSocket, nextHop: string, source: Peer): boolean {
    if (isLoopback(socket.address)) return isLoopback(nextHop);
    return this.#interfaces.nearest(nextHop) === this.#interfaces.nearest(source.address);
  }

  /** The wildcard socket receives only for addresses without a socket: new or unlisted ones. */
  #guessDestination({ bytes, flow }: Datagram): UdpSocket | undefined {
    const now = this.options.clock.monotonic();
    if (now >= this.#noScanBefore) {
      const [socket, another] = this.#scan();
      if (!socket) this.#noScanBefore = now + QUEUE_TIME;
      else this.#newest = another ? undefined : { socket, until: now + QUEUE_TIME };
    }
    const canReach = (address: string) => !isLoopback(address) || isLoopback(flow.address);
    for (const host of hostsNamedIn(bytes).filter(canReach)) {
      this.#openUnlisted(host, now);
      const isNew = now < (this.#unlisted.get(host) ?? -Infinity) + QUEUE_TIME;
      if (isNew) return this.#byAddress.get(host);
    }
    return this.#newest && now < this.#newest.until ? this.#newest.socket : undefined;
  }

  /** Brings the sockets into line with the interfaces, and returns the sockets that are new. */
  #scan(): UdpSocket[] {
    this.#interfaces = Interfaces.list(this.#family) ?? this.#interfaces;
    const listed = new Set(this.#interfaces.addresses);
    for (const [address, socket] of this.#byAddress) {
      const isLocal = listed.has(address) || this.#interfaces.isInLoopbackSubnet(address);
      if (isLocal && socket.isOpen) continue;
      void socket.close();
      this.#byAddress.delete(address);
      this.#bySentBy.delete(formatHostPort(address, this.port));
      this.#unlisted.delete(address);
    }
    return [...listed].flatMap((address) => this.#open(address) ?? []);
  }

  #openUnlisted(address: string, time: number): UdpSocket | undefined {
    if (this.#byAddress.has(address) || this.#unlisted.size >= MAX_UNLISTED) return undefined;
    if (!isIPv4(address) || !this.#interfaces.isInLoopbackSubnet(address)) return undefined;
    const socket = this.#open(address);
    if (socket) this.#unlisted.set(address, time);
    return socket;
  }

  /** Returns undefined if `address` has a socket already, or cannot be bound. */
  #open(address: string): UdpSocket | undefined {
    if (this.#isClosed || this.#byAddress.has(address)) return undefined;
    const socket = socketOn(address, this.port, this.options, true);
    // A tentative IPv6 address cannot be bound yet. The wildcard socket serves it until a later scan.
    socket.bound.catch(() => {});
    if (!socket.isOpen) return undefined;
    this.#byAddress.set(address, socket);
    this.#bySentBy.set(formatHostPort(address, this.port), socket);
    return socket;
  }
}

/** The hosts that a request may have been sent to: those of its top Route, Request-URI and To. */
function hostsNamedIn(bytes: Buffer): string[] {
  const message = readDatagram(bytes, Infinity)?.message;
  if (!message || message.isResponse) return [];
  const uris = [
    parseNameAddress(message.list('route')[0] ?? '')?.uri,
    message.startLine.split(' ')[1],
    parseNameAddress(message.header('to') ?? '')?.uri,
  ];
  return uris.flatMap((uri) => parseUri(uri ?? '')?.host ?? []);
}
