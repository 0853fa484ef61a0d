// Tells a wrong server URL from a server that is down. Only an answer in another protocol counts
// as a mistake, so a port that refuses, closes or stays silent is still tried again.
import { randomToken } from '../digest.js';
import { ServerUrlError } from '../errors.js';
import type { Authorities } from './authorities.js';
import {
  type Connection,
  type ConnectionEvents,
  dial,
  openSocket,
  portOf,
  UpgradeRefused,
} from './dial.js';

const PROTOCOLS = {
  tcp: 'SIP without TLS',
  tls: 'SIP over TLS',
  ws: 'HTTP without TLS',
  wss: 'HTTPS',
};
type Scheme = keyof typeof PROTOCOLS;

const PROBE_MS = 2000;
/** A SIP port without TLS takes a ClientHello for the start of a message, and waits for the rest. */
const HANDSHAKE_MS = 1000;
/** How OpenSSL says that the answer to a ClientHello was not TLS. */
const NOT_TLS = /wrong version number|packet length too long/;

/** Like `dial`, for a URL that has not worked yet. `onClose` may get a `ServerUrlError`. */
export function dialUnproven(
  url: URL,
  ca: Authorities | undefined,
  events: ConnectionEvents & { onProven(): void },
): Connection {
  const probes = new AbortController();
  let mistake: ServerUrlError | undefined;
  let slowHandshake: NodeJS.Timeout | undefined;
  const endProbes = (): void => {
    clearTimeout(slowHandshake);
    probes.abort();
  };
  const proven = (): void => {
    endProbes();
    events.onProven();
  };
  let isOpen = false;
  const connection = dial(url, ca, {
    ...events,
    onOpen() {
      isOpen = true;
      clearTimeout(slowHandshake);
      if (url.protocol.startsWith('ws')) proven();
      events.onOpen();
    },
    onMessage(message) {
      if (probes.signal.aborted) return events.onMessage(message);
      if (message.toString('latin1', 0, 5) === 'HTTP/') return connection.destroy();
      proven();
      events.onMessage(message);
    },
    onClose(cause) {
      clearTimeout(slowHandshake);
      if (probes.signal.aborted || isUnreachable(cause)) return finish(cause);
      void diagnose(url, cause, probes.signal).then((found) => finish(found ?? cause));
    },
  });
  function finish(cause: Error | undefined): void {
    endProbes();
    events.onClose(mistake ?? cause);
  }
  async function checkForPlainSip(): Promise<void> {
    if ((await probe(url, false, probes.signal)) !== 'tcp' || isOpen) return;
    mistake = wrongScheme(url, 'tcp');
    endProbes();
    connection.destroy();
  }
  if (isSecure(url)) slowHandshake = setTimeout(() => void checkForPlainSip(), HANDSHAKE_MS);

  return {
    get localAddress() {
      return connection.localAddress;
    },
    write: (text) => connection.write(text),
    close() {
      endProbes();
      connection.close();
    },
    destroy() {
      endProbes();
      connection.destroy();
    },
  };
}

function isUnreachable(cause: NodeJS.ErrnoException | undefined): boolean {
  return cause instanceof AggregateError || /^(connect|getaddrinfo)$/.test(cause?.syscall ?? '');
}

async function diagnose(
  url: URL,
  cause: Error | undefined,
  signal: AbortSignal,
): Promise<ServerUrlError | undefined> {
  // Some HTTPS servers answer 400 to a request without TLS, so that status needs the probes.
  if (cause instanceof UpgradeRefused && cause.status !== 400) {
    const isWrongPath = [200, 404, 405].includes(cause.status) && url.pathname !== '/ws';
    if (!isWrongPath) return undefined;
    const problem = `the path ${url.pathname} has no WebSocket (HTTP ${cause.status})`;
    return new ServerUrlError(url.href, problem, `${url.origin}/ws`);
  }
  const plain = await probe(url, false, signal);
  const found = plain === 'tcp' ? plain : ((await probe(url, true, signal)) ?? plain);
  // An HTTPS server that is slow or restarting may answer only the probe without TLS.
  if (found === 'ws' && isSecure(url) && !NOT_TLS.test(cause?.message ?? '')) return undefined;
  return found && `${found}:` !== url.protocol ? wrongScheme(url, found) : undefined;
}

function isSecure({ protocol }: URL): boolean {
  return protocol === 'tls:' || protocol === 'wss:';
}

function wrongScheme(url: URL, found: Scheme): ServerUrlError {
  const port = portOf(url);
  const path = found.startsWith('ws') ? '/ws' : '';
  const problem = `port ${port} speaks ${PROTOCOLS[found]}`;
  return new ServerUrlError(url.href, problem, `${found}://${url.hostname}:${port}${path}`);
}

/**
 * The scheme that suits the port's answer to an OPTIONS, which an HTTP server refuses with 400.
 * The request names no user and the answer is only shown, so any certificate will do.
 */
function probe(url: URL, secure: boolean, signal: AbortSignal): Promise<Scheme | undefined> {
  if (signal.aborted) return Promise.resolve(undefined);
  return new Promise((resolve) => {
    const socket = openSocket(url, secure ? { rejectUnauthorized: false } : undefined);
    const end = (): void => void socket.destroy();
    signal.addEventListener('abort', end);
    socket.setTimeout(PROBE_MS, end).on('error', end).write(optionsFor(url, secure));
    socket.once('data', (chunk: Buffer) => {
      const start = chunk.toString('latin1', 0, 5);
      if (start.startsWith('SIP/')) resolve(secure ? 'tls' : 'tcp');
      else if (start === 'HTTP/') resolve(secure ? 'wss' : 'ws');
      end();
    });
    socket.on('close', () => {
      signal.removeEventListener('abort', end);
      resolve(undefined);
    });
  });
}

function optionsFor({ hostname }: URL, secure: boolean): string {
  const token = randomToken();
  return [
    `OPTIONS sip:${hostname} SIP/2.0`,
    `Via: SIP/2.0/${secure ? 'TLS' : 'TCP'} ${token}.invalid;branch=z9hG4bK${token};rport`,
    `From: <sip:anonymous@anonymous.invalid>;tag=${token}`,
    `To: <sip:${hostname}>`,
    `Call-ID: ${token}`,
    'CSeq: 1 OPTIONS',
    'Max-Forwards: 0',
    'Content-Length: 0\r\n\r\n',
  ].join('\r\n');
}
