import type { Clock } from '../../runtime/clock.js';
import type { Flow, Peer } from '../flow.js';
import { formatHostPort, type HostPort } from '../message/uri.js';
import { type Datagram, UdpSocket } from './udp.js';

/** Where a dialog's last request came from, and how the server appeared there. */
export interface DialogSource extends Peer {
  readonly sentBy: string;
  /** The address at which the request arrived, if the flow is still known. */
  readonly localAddress?: string | undefined;
}

export interface UdpListenerOptions {
  readonly clock: Clock;
  readonly advertise: HostPort | undefined;
  readonly receive: (datagram: Datagram) => void;
}

/** One `udp://` address of the settings. */
export interface UdpListener {
  readonly address: string;
  readonly port: number;
  /** Whether the request from `source` arrived at this listener. */
  received(source: DialogSource): boolean;
  /** A flow to `peer`, for a request in the dialog whose last request came from `source`. */
  flowTo(peer: Peer, source: DialogSource): Flow;
  close(): Promise<void>;
}

/** A socket on one address, which appears in Via and Contact unless another is advertised. */
export function socketOn(
  address: string,
  port: number,
  { advertise, receive }: UdpListenerOptions,
  reuseAddr = false,
): UdpSocket {
  let sentBy: string | undefined;
  const socket: UdpSocket = new UdpSocket({
    address,
    port,
    reuseAddr,
    receive,
    sentBy: (bound) =>
      (sentBy ??= formatHostPort(advertise?.host ?? socket.address, advertise?.port ?? bound)),
  });
  return socket;
}

export async function listenOnAddress(
  address: string,
  port: number,
  options: UdpListenerOptions,
): Promise<UdpListener> {
  const socket = socketOn(address, port, options);
  await socket.bound;
  return {
    address: socket.address,
    port: socket.port,
    received: (source) =>
      source.sentBy === socket.sentByFor(source.address) &&
      (source.localAddress ?? socket.localAddress) === socket.localAddress,
    flowTo: (peer) => socket.flowTo(peer.address, peer.port),
    close: () => socket.close(),
  };
}
