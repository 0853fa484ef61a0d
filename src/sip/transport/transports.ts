import { once } from 'node:events';
import type { IncomingMessage } from 'node:http';
import { type AddressInfo, createServer, isIPv6, type Server, type Socket } from 'node:net';
import { type SecureContext, TLSSocket } from 'node:tls';
import { WebSocketServer } from 'ws';
import type { Clock } from '../../runtime/clock.js';
import type { Log } from '../../runtime/log.js';
import { ThrottledLog } from '../../runtime/throttled-log.js';
import { PerSourceLimit } from '../per-source.js';
import { ConnectionAdmission } from './admission.js';
import { type ConnectionLimits, StreamConnection, WebSocketConnection } from './connection.js';
import { Connections, type Receiver, type Target } from './connections.js';
import { DatagramQueue } from './datagram-queue.js';
import { type Flow, isLoopback, type Peer, type Transport, unmapped } from '../flow.js';
import { readDatagram } from './framing.js';
import { type Unreachable, unreachable } from '../transaction/outcome.js';
import { type Datagram, isWildcard } from './udp.js';
import { type DialogSource, listenOnAddress, type UdpListener } from './udp-listener.js';
import { WildcardUdpListener } from './udp-wildcard.js';
import { formatHostPort, type HostPort } from '../message/uri.js';

export interface TransportOptions {
  readonly clock: Clock;
  readonly log: Log;
  readonly limits: ConnectionLimits;
  /** The address by which peers reach this server, if not the one it listens on. */
  readonly advertise: HostPort | undefined;
  /** Called for every TLS connection, so that a certificate can be replaced. */
  secureContext(): SecureContext | undefined;
  /** Whether a source address is exempt from the limits per source. */
  readonly isTrusted: (address: string) => boolean;
}

/** The sockets: listening, accepting and connecting (RFC 3261 §18). */
export class Transports {
  readonly bound: Peer[] = [];
  readonly #udp: UdpListener[] = [];
  readonly #servers: Server[] = [];
  readonly #connections: Connections;
  readonly #webSockets: WebSocketServer;
  readonly #refusals: ThrottledLog;
  readonly #admission: ConnectionAdmission;
  readonly #datagrams: DatagramQueue;

  constructor(
    private readonly options: TransportOptions,
    receiver: Receiver,
  ) {
    this.#connections = new Connections(options.clock, options.limits, receiver);
    this.#refusals = new ThrottledLog(options.log, options.clock);
    const perSource = new PerSourceLimit(options.limits.maxConnectionsPerSource, options.isTrusted);
    this.#admission = new ConnectionAdmission('SIP', perSource, this.#refusals);
    this.#datagrams = new DatagramQueue(options.clock, this.#refusals, (frame, flow) =>
      receiver.receive(frame, flow),
    );
    this.#webSockets = new WebSocketServer({
      noServer: true,
      clientTracking: false,
      // Twice the limit, so that a slightly oversized message gets a SIP error response.
      maxPayload: 2 * options.limits.maxMessageSize,
      handleProtocols: () => 'sip',
      verifyClient: ({ req }, done) => {
        const offered = req.headers['sec-websocket-protocol']?.split(/[ ,]+/) ?? [];
        if (!offered.includes('sip')) done(false, 400, 'The subprotocol sip is required');
        else done(this.#admit(req.socket), 503, 'Too many connections', { 'Retry-After': 5 });
      },
    });
  }

  async listen({ transport, address, port }: Peer): Promise<void> {
    const bound =
      transport === 'udp'
        ? await this.#listenUdp(address, port)
        : await this.#listenStream(transport, address, port);
    this.bound.push({ transport, address: bound.address, port: bound.port });
  }

  /** Takes over an HTTP connection that asks to become a WebSocket. */
  upgrade(request: IncomingMessage, head: Buffer): void {
    const { socket } = request;
    this.#webSockets.handleUpgrade(request, socket, head, (webSocket) => {
      const { peer, sentBy } = this.#endpointsOf(
        socket instanceof TLSSocket ? 'wss' : 'ws',
        socket,
      );
      this.#connections.add(
        new WebSocketConnection(webSocket, socket, peer, sentBy, this.#connections),
      );
    });
  }

  /** A UDP flow to `peer`, preferably from the socket that received the request from `source`. */
  datagramFlow(peer: Peer, source: DialogSource): Flow | Unreachable {
    const isV6 = peer.address.includes(':');
    const able = this.#udp.filter((listener) => listener.address.includes(':') === isV6);
    const listener =
      able.find((each) => each.received(source)) ??
      able.find((each) => isLoopback(peer.address) || !isLoopback(each.address)) ??
      able[0];
    if (listener) return listener.flowTo(peer, source);
    return unreachable('datagram', `The server has no UDP listener for IPv${isV6 ? 6 : 4}`);
  }

  connect(target: Target, timeout: number): Promise<Flow | Unreachable> {
    const { transport } = target;
    const listener = this.bound.find((each) => each.transport === transport) ?? this.bound[0];
    return this.#connections.connect(target, {
      timeout,
      secureContext: this.options.secureContext(),
      sentBy: (localAddress) => this.#sentBy(transport, localAddress, listener?.port),
    });
  }

  async close(): Promise<void> {
    const closed = this.#servers.map((server) => new Promise((resolve) => server.close(resolve)));
    this.#connections.close();
    this.#refusals.close();
    await Promise.all([...closed, ...this.#udp.map((listener) => listener.close())]);
  }

  async #listenUdp(address: string, port: number): Promise<UdpListener> {
    const { advertise, clock, limits } = this.options;
    const receive = ({ bytes, flow }: Datagram): void =>
      this.#datagrams.add(readDatagram(bytes, limits.maxMessageSize), flow);
    const options = { advertise, clock, receive };
    const listener = isWildcard(address)
      ? await WildcardUdpListener.bind(address, port, options)
      : await listenOnAddress(address, port, options);
    this.#udp.push(listener);
    return listener;
  }

  async #listenStream(transport: Transport, host: string, port: number): Promise<AddressInfo> {
    const server = createServer({ allowHalfOpen: true }, (socket) => {
      if (!this.#admit(socket)) return void socket.destroy();
      const { peer, sentBy } = this.#endpointsOf(transport, socket);
      const stream =
        transport === 'tls'
          ? new TLSSocket(socket, { isServer: true, secureContext: this.options.secureContext() })
          : socket;
      this.#connections.add(new StreamConnection(stream, peer, sentBy, this.#connections));
    });
    await once(server.listen({ host, port, ipv6Only: isIPv6(host) }), 'listening');
    // A failed accept, as when file descriptors run out, concerns that connection alone.
    server.on('error', () => {});
    this.#servers.push(server);
    return server.address() as AddressInfo;
  }

  #admit(socket: Socket): boolean {
    return this.#admission.admit(socket, this.#connections.isFull);
  }

  #endpointsOf(transport: Transport, socket: Socket): { peer: Peer; sentBy: string } {
    const address = unmapped(socket.remoteAddress ?? '');
    return {
      peer: { transport, address, port: socket.remotePort ?? 0 },
      sentBy: this.#sentBy(transport, socket.localAddress ?? '', socket.localPort),
    };
  }

  /** An advertised port replaces the UDP and TCP port only, not that of TLS or WebSocket. */
  #sentBy(transport: Transport, localAddress: string, localPort: number | undefined): string {
    const { advertise } = this.options;
    const port = (transport === 'tcp' ? advertise?.port : undefined) ?? localPort;
    return formatHostPort(advertise?.host ?? unmapped(localAddress), port);
  }
}
