// sip.js reads only the last challenge of a response, knows only MD5, and waits to be challenged
// for every request, which sends each body twice. So the client answers challenges itself.
import type { Core, UserAgent } from 'sip.js';
import { Md5 } from 'sip.js/lib/core/messages/md5.js';

interface Challenge {
  readonly realm: string;
  readonly nonce: string;
  readonly algorithm: string;
  readonly opaque: string | undefined;
  readonly qop: readonly string[] | undefined;
  readonly stale: boolean;
}

export type Credentials = Pick<
  UserAgent['configuration'],
  'authorizationUsername' | 'authorizationPassword' | 'authorizationHa1'
> & { readonly uri: { readonly user?: string | undefined } };

/** Digest credentials (RFC 3261 §22, RFC 8760) for a series of requests, sent one at a time. */
export class Digest {
  readonly #settings: Credentials;
  /** The current challenge and nonce count, keyed by the name of the header that answers. */
  readonly #challenges = new Map<string, { challenge: Challenge; count: number }>();

  constructor(userAgent: { readonly configuration: Credentials }) {
    this.#settings = userAgent.configuration;
  }

  /** Stores the topmost challenge of a 401 or 407 that can be answered (RFC 8760 §2.4). */
  acceptChallenge(
    response: Pick<Core.IncomingResponseMessage, 'statusCode' | 'data'>,
  ): { stale: boolean } | undefined {
    const [challengeHeader, credentialsHeader] =
      response.statusCode === 407
        ? ['Proxy-Authenticate', 'Proxy-Authorization']
        : ['WWW-Authenticate', 'Authorization'];
    const challenge = challengesIn(response.data, challengeHeader).find((one) =>
      this.#canAnswer(one),
    );
    if (!challenge) return undefined;
    const before = this.#challenges.get(credentialsHeader);
    const count = before?.challenge.nonce === challenge.nonce ? before.count : 0;
    this.#challenges.set(credentialsHeader, { challenge, count });
    return challenge;
  }

  async headers(method: string, uri: string): Promise<string[]> {
    const headers = [];
    for (const [name, use] of this.#challenges) {
      headers.push(`${name}: ${await this.#answer(use.challenge, ++use.count, method, uri)}`);
    }
    return headers;
  }

  #canAnswer({ nonce, algorithm, qop }: Challenge): boolean {
    const { authorizationPassword, authorizationHa1 } = this.#settings;
    if (!nonce || (qop && !qop.includes('auth'))) return false;
    if (algorithm === 'MD5') return Boolean(authorizationPassword || authorizationHa1);
    // A page that is not a secure context has no crypto.subtle.
    return algorithm === 'SHA-256' && Boolean(authorizationPassword) && 'subtle' in crypto;
  }

  async #answer(challenge: Challenge, count: number, method: string, uri: string): Promise<string> {
    const { realm, nonce, algorithm, opaque, qop } = challenge;
    const { authorizationUsername, authorizationPassword, authorizationHa1 } = this.#settings;
    const username = authorizationUsername || (this.#settings.uri.user ?? '');
    const hash = algorithm === 'MD5' ? md5 : sha256;
    const ha1 = authorizationPassword
      ? await hash(`${username}:${realm}:${authorizationPassword}`)
      : authorizationHa1;
    const ha2 = await hash(`${method}:${uri}`);
    const nc = count.toString(16).padStart(8, '0');
    const cnonce = randomToken();
    const response = await hash([ha1, nonce, ...(qop ? [nc, cnonce, 'auth'] : []), ha2].join(':'));
    const quoted = Object.entries({ username, realm, nonce, uri, response, opaque }).flatMap(
      ([name, value]) => (value === undefined ? [] : [`${name}=${quote(value)}`]),
    );
    const protection = qop ? ['qop=auth', `nc=${nc}`, `cnonce="${cnonce}"`] : [];
    return `Digest ${[...quoted, `algorithm=${algorithm}`, ...protection].join(', ')}`;
  }
}

export function randomToken(): string {
  return hex(crypto.getRandomValues(new Uint8Array(10)));
}

function challengesIn(message: string, header: string): Challenge[] {
  const head = message.slice(0, message.indexOf('\r\n\r\n')).replace(/\r\n[ \t]+/g, ' ');
  const lines = head.matchAll(new RegExp(`^${header}[ \\t]*:[ \\t]*Digest(\\s.*)`, 'gim'));
  return [...lines].map(([, list = '']) => {
    const found = list.matchAll(/[\s,]([\w-]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^\s,]*))/g);
    const parameters = new Map(
      [...found].map(([, name = '', quoted, token]) => [
        name.toLowerCase(),
        quoted?.replace(/\\(.)/g, '$1') ?? token,
      ]),
    );
    return {
      realm: parameters.get('realm') ?? '',
      nonce: parameters.get('nonce') ?? '',
      algorithm: parameters.get('algorithm')?.toUpperCase() ?? 'MD5',
      opaque: parameters.get('opaque'),
      qop: parameters.get('qop')?.split(/[\s,]+/),
      stale: parameters.get('stale')?.toLowerCase() === 'true',
    };
  });
}

function quote(value: string): string {
  return `"${value.replace(/["\\]/g, '\\$&').replace(/[\r\n]/g, '')}"`;
}

function md5(text: string): Promise<string> {
  return Promise.resolve(Md5.hashStr(text));
}

async function sha256(text: string): Promise<string> {
  return hex(new Uint8Array(await crypto.subtle.digest('SHA-256', new TextEncoder().encode(text))));
}

function hex(bytes: Uint8Array): string {
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('');
}
