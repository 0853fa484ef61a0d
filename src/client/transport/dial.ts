import { connect as connectTcp, isIP, isIPv6, type Socket } from 'node:net';
import { connect as connectTls, type ConnectionOptions } from 'node:tls';
import { WebSocket } from 'ws';
import type { SocketAddress } from '../contact.js';
import { asError } from '../errors.js';
import type { Authorities } from './authorities.js';
import { Framer, MAX_MESSAGE_BYTES } from './framing.js';

export interface Connection {
  /** Set only for an open TCP or TLS connection. */
  readonly localAddress?: SocketAddress;
  write(text: string): void;
  /** Closes after sending what was written. */
  close(): void;
  destroy(): void;
}

export interface ConnectionEvents {
  onOpen(): void;
  /** Called for any bytes received, keep-alives included. */
  onTraffic(isPong: boolean): void;
  onMessage(message: Buffer): void;
  onClose(error: Error | undefined): void;
}

/** An HTTP response other than 101 to the request for a WebSocket. */
export class UpgradeRefused extends Error {
  constructor(readonly status: number) {
    super(`the WebSocket was refused with HTTP ${status}`);
  }
}

const DEFAULT_PORTS: Record<string, number> = {
  'tcp:': 5060,
  'tls:': 5061,
  'ws:': 80,
  'wss:': 443,
};

export function portOf({ port, protocol }: URL): number {
  return Number(port || DEFAULT_PORTS[protocol]);
}

/** A TCP connection to the URL's host and port, with TLS if there are options for that. */
export function openSocket(url: URL, tls: ConnectionOptions | undefined): Socket {
  const host = url.hostname.replace(/^\[|\]$/g, '');
  const port = portOf(url);
  if (!tls) return connectTcp({ host, port });
  return connectTls({ ...tls, host, port, servername: isIP(host) ? undefined : host });
}

export function dial(url: URL, ca: Authorities | undefined, events: ConnectionEvents): Connection {
  return url.protocol.startsWith('ws')
    ? dialWebSocket(url, ca, events)
    : dialStream(url, ca, events);
}

function dialStream(url: URL, ca: Authorities | undefined, events: ConnectionEvents): Connection {
  const secure = url.protocol === 'tls:';
  const socket = openSocket(url, secure ? { ca } : undefined);
  const framer = new Framer();
  let failure: Error | undefined;
  socket.setNoDelay(true);
  socket.once(secure ? 'secureConnect' : 'connect', () => events.onOpen());
  socket.on('data', (chunk: Buffer) => {
    events.onTraffic(framer.isBetweenMessages && isKeepAlive(chunk));
    try {
      for (const message of framer.push(chunk)) events.onMessage(message);
    } catch (error) {
      socket.destroy(asError(error));
    }
  });
  socket.on('error', (error: Error) => (failure = error));
  socket.on('close', () => events.onClose(failure));
  return {
    get localAddress() {
      const { localAddress: address, localPort } = socket;
      if (address === undefined || localPort === undefined) return undefined;
      return {
        host: isIPv6(address) ? `[${address.replace(/%.*/, '')}]` : address,
        port: localPort,
      };
    },
    write: (text) => void socket.write(text),
    close: () => socket.destroySoon(),
    destroy: () => void socket.destroy(),
  };
}

/** RFC 7118: the subprotocol is `sip`, and each WebSocket message is one SIP message. */
function dialWebSocket(
  url: URL,
  ca: Authorities | undefined,
  events: ConnectionEvents,
): Connection {
  const socket = new WebSocket(url, 'sip', { ca, maxPayload: MAX_MESSAGE_BYTES });
  let failure: Error | undefined;
  socket.on('open', () => events.onOpen());
  socket.on('message', (message: Buffer) => {
    const isPong = isKeepAlive(message);
    events.onTraffic(isPong);
    if (!isPong) events.onMessage(message);
  });
  socket.on('unexpected-response', (_, { statusCode = 0 }) => {
    failure = new UpgradeRefused(statusCode);
    socket.terminate();
  });
  socket.on('error', (error) => (failure ??= error));
  socket.on('close', () => events.onClose(failure));
  return {
    write: (text) => socket.send(text),
    close: () => socket.close(1000),
    destroy: () => socket.terminate(),
  };
}

function isKeepAlive(bytes: Buffer): boolean {
  return bytes.every((byte) => byte === 0x0d || byte === 0x0a);
}
