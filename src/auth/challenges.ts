// Answers Digest challenges, for the requests that this server sends (RFC 3261 §22.2, RFC 8760).
import { randomToken } from '../runtime/token.js';
import type { SipMessage } from '../sip/message/message.js';
import type { Header } from '../sip/message/response.js';
import { fromWire, parseParameters, quote, toWire } from '../sip/message/syntax.js';
import { type Algorithm, ALGORITHMS, hashPassword, responseFor } from './digest.js';

export interface Account {
  readonly username: string;
  readonly password: string;
}

interface Challenge {
  /** The name of the field that answers the challenge. */
  readonly field: string;
  readonly realm: string;
  readonly nonce: string;
  readonly opaque: string | undefined;
  readonly algorithm: Algorithm;
  readonly hasQop: boolean;
  readonly isStale: boolean;
}

const FIELDS = {
  'www-authenticate': 'Authorization',
  'proxy-authenticate': 'Proxy-Authorization',
};

/** The challenges that one request has received, from a proxy, a server or both. */
export class Challenges {
  /** Keyed by `field`. */
  readonly #met = new Map<string, { readonly challenge: Challenge; count: number }>();

  constructor(private readonly account: Account) {}

  /** Takes the challenges of a 401 or 407. False if another try cannot succeed. */
  accept(response: SipMessage): boolean {
    let isWorthATry = false;
    for (const [name, field] of Object.entries(FIELDS)) {
      // RFC 8760 §2.4: the topmost challenge that can be answered counts.
      const [challenge] = response.headers(name).flatMap((value) => parse(value, field) ?? []);
      if (!challenge) continue;
      const before = this.#met.get(field)?.challenge;
      isWorthATry ||= !before || challenge.isStale || challenge.realm !== before.realm;
      this.#met.set(field, { challenge, count: 0 });
    }
    return isWorthATry;
  }

  /** The credentials for the next try. */
  answer(method: string, uri: string): Header[] {
    return [...this.#met.values()].map((met) => [
      met.challenge.field,
      this.#credentials(met.challenge, ++met.count, method, uri),
    ]);
  }

  #credentials(challenge: Challenge, count: number, method: string, uri: string): string {
    const { realm, nonce, opaque, algorithm, hasQop } = challenge;
    const { username, password } = this.account;
    const [nc, cnonce] = [count.toString(16).padStart(8, '0'), randomToken()];
    const protection = hasQop ? { nc, cnonce, qop: 'auth' } : undefined;
    const signed = { algorithm, nonce: toWire(nonce), protection, uri: toWire(uri) };
    const response = responseFor(signed, method, hashPassword(username, realm, password));
    const quoted = Object.entries({ username, realm, nonce, uri, response, opaque }).flatMap(
      ([key, value]) => (value === undefined ? [] : `${key}=${quote(value)}`),
    );
    const counted = hasQop ? `, qop=auth, nc=${nc}, cnonce="${cnonce}"` : '';
    return `Digest ${quoted.join(', ')}, algorithm=${algorithm}${counted}`;
  }
}

function parse(value: string, field: string): Challenge | undefined {
  if (!/^Digest[ \t]/i.test(value)) return undefined;
  const parameters = parseParameters(fromWire(value.slice('Digest '.length)), ',');
  const named = parameters.get('algorithm')?.toUpperCase() ?? 'MD5';
  const algorithm = ALGORITHMS.find((each) => each === named);
  const [nonce, qop] = [parameters.get('nonce'), parameters.get('qop')];
  if (!algorithm || !nonce || (qop && !qop.split(/[\s,]+/).includes('auth'))) return undefined;
  return {
    field,
    realm: parameters.get('realm') ?? '',
    nonce,
    opaque: parameters.get('opaque'),
    algorithm,
    hasQop: Boolean(qop),
    isStale: parameters.get('stale')?.toLowerCase() === 'true',
  };
}
