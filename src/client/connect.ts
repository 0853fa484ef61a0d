import { UserAgent, type URI, type UserAgentOptions } from 'sip.js';
import { asError } from './errors.js';
import { parseUri } from './uri.js';

export interface ConnectOptions {
  /** The From URI of every request. Anonymous by default. */
  readonly user?: string | URI;
  readonly password?: string;
  /** The Digest username, if it differs from the user part of `user`. */
  readonly username?: string;
}

export const KEEP_ALIVE_SECONDS = 30;
const OTHER_FORMS = /^(?:(https?|sips?|udp):\/*)?((?:[\w.-]+|\[[\da-f:.]+\])(?::\d+)?)(?:[/;]|$)/;

/** Makes a sip.js user agent and connects it to a `ws://` or `wss://` URL. */
export async function connect(server: string, options: ConnectOptions = {}): Promise<UserAgent> {
  const { origin, pathname } = parseServer(server, ['ws', 'wss']);
  const transportOptions = { server, keepAliveInterval: KEEP_ALIVE_SECONDS, traceSip: false };
  return startUserAgent(options, { transportOptions }).catch((cause: unknown) => {
    if (cause instanceof TypeError || pathname === '/ws') throw cause;
    // A browser does not tell a page why a WebSocket failed, so the path is only a guess.
    const hint = `presenced has its WebSocket at ${origin}/ws`;
    throw new Error(`Cannot connect to ${server}: ${asError(cause).message}; ${hint}`, { cause });
  });
}

export async function startUserAgent(
  { user, password, username }: ConnectOptions,
  transport: UserAgentOptions,
): Promise<UserAgent> {
  const userAgent = new UserAgent({
    uri: user === undefined ? undefined : parseUri(user),
    authorizationUsername: username,
    authorizationPassword: password,
    userAgentString: 'presenced',
    logBuiltinEnabled: false,
    logConfiguration: false,
    logLevel: 'error',
    ...transport,
  });
  await userAgent.start();
  return userAgent;
}

export function parseServer(server: string, schemes: readonly string[]): URL {
  const url = URL.canParse(server) ? new URL(server) : undefined;
  if (url?.username || url?.password) throw new TypeError('A server URL holds no user or password');
  if (url?.hostname && schemes.includes(url.protocol.slice(0, -1))) return url;
  const forms = schemes.map((scheme) => `${scheme}://`).join(', ');
  const likely = likelyUrl(server, schemes);
  const hint = `use one of ${forms}${likely ? `; try ${likely}` : ''}`;
  throw new TypeError(`${JSON.stringify(server)} is not a server URL: ${hint}`);
}

/** What was probably meant by the console's address, a SIP URI, a UDP URL or a bare host. */
function likelyUrl(server: string, schemes: readonly string[]): string | undefined {
  const [, given = '', host] = OTHER_FORMS.exec(server.toLowerCase()) ?? [];
  const scheme = { http: 'ws', https: 'wss', sips: 'tls' }[given] ?? 'tcp';
  if (!host || !schemes.includes(scheme)) return undefined;
  return `${scheme}://${host}${scheme.startsWith('ws') ? '/ws' : ''}`;
}
