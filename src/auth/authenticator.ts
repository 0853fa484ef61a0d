import { isIP } from 'node:net';
import type { Clock } from '../runtime/clock.js';
import type { Log } from '../runtime/log.js';
import { randomToken } from '../runtime/token.js';
import { networkOf } from '../sip/per-source.js';
import {
  type Algorithm,
  type Credentials,
  formatChallenge,
  hashPassword,
  proves,
} from './digest.js';
import type { Domains } from './domains.js';
import { type NonceCountStore, Nonces } from './nonces.js';
import { type Attempt, Throttle } from './throttle.js';
import { accountOf, COMMON_REALM, type Users } from './users.js';

export interface AuthenticatorOptions {
  readonly clock: Clock;
  readonly log: Log;
  readonly users: Users;
  readonly domains: Domains;
  readonly nonceCounts: NonceCountStore;
  readonly settings: {
    readonly digestAlgorithm: readonly Algorithm[];
    readonly md5Agent: readonly string[];
    /** Seconds. */
    readonly nonceLifetime: number;
    readonly maxAuthFailures: number;
  };
}

export interface Client {
  /** An IP address. */
  readonly source: string;
  /** Tells the devices at one address apart. */
  readonly device: string;
}

export type Verdict =
  | { readonly kind: 'known'; readonly address: string }
  | { readonly kind: 'missing' | 'wrong' | 'stale' }
  | { readonly kind: 'throttled'; readonly seconds: number };

/** The part of Digest authentication that SIP and HTTP share. */
export class Authenticator {
  readonly algorithms: readonly Algorithm[];
  readonly #nonces: Nonces;
  readonly #throttle: Throttle;
  /** Checked in place of an unknown user's hashes, so that timing reveals no user names. */
  readonly #dummyHashes = hashPassword('', '', randomToken());

  constructor(private readonly options: AuthenticatorOptions) {
    const { clock, nonceCounts, settings } = options;
    this.algorithms = [...new Set(settings.digestAlgorithm)];
    this.#nonces = new Nonces(nonceCounts, clock, settings.nonceLifetime * 1000);
    this.#throttle = new Throttle(clock, settings.maxAuthFailures);
  }

  /**
   * The realm for a user who is thought to be at one of `hosts`, the most likely first. An IP
   * address counts only if it is a domain, because Cisco phones put their own address in From.
   */
  async realmFor(...hosts: (string | undefined)[]): Promise<string> {
    const { users, domains } = this.options;
    for (const host of hosts) {
      if (host === undefined) continue;
      if (isIP(host) && (await users.hasDomain(host))) return host;
      const domain = domains.resolveHost(host);
      if (!isIP(domain) || domains.includes(domain) || (await users.hasDomain(domain)))
        return domain;
    }
    return domains.sole ?? (await users.soleDomain()) ?? COMMON_REALM;
  }

  /** The domain with users that `host` is or lies in, such as example.com for xcap.example.com. */
  async domainAround(host: string): Promise<string | undefined> {
    const { users, domains } = this.options;
    for (const name of [host, host.slice(host.indexOf('.') + 1)]) {
      const domain = domains.resolveHost(name);
      if (await users.hasDomain(domain)) return domain;
    }
    return undefined;
  }

  /** The algorithms to offer a client with this User-Agent. */
  algorithmsFor(agent = ''): readonly Algorithm[] {
    const name = agent.toLowerCase();
    const isNamed = this.options.settings.md5Agent.some((each) =>
      name.startsWith(each.toLowerCase()),
    );
    return isNamed && this.algorithms.includes('MD5') ? ['MD5'] : this.algorithms;
  }

  /** The values of WWW-Authenticate. */
  async challenges(
    realm: string,
    { source }: Client,
    verdict: Verdict,
    algorithms: readonly Algorithm[],
  ): Promise<string[]> {
    const nonce = await this.#nonces.issue(networkOf(source));
    return algorithms.map((each) => formatChallenge(realm, nonce, each, verdict.kind === 'stale'));
  }

  async verify(
    credentials: Credentials | undefined,
    method: string,
    { source, device }: Client,
  ): Promise<Verdict> {
    if (!credentials || !this.algorithms.includes(credentials.algorithm))
      return { kind: 'missing' };
    const { users, nonceCounts, log } = this.options;
    const { realm, username } = credentials;
    // A bad nonce is stale whatever the password, or old nonces would allow unthrottled guessing.
    const nonce = await this.#nonces.read(credentials.nonce);
    if (!nonce) return { kind: 'stale' };

    const attempt = { origin: nonce.origin, device, user: accountOf(realm, username) };
    const cached = await users.cached(realm, username);
    const isProven = proves(credentials, method, cached ?? this.#dummyHashes);
    // A user or password may be newer than the cache, so check the database before refusing.
    const user = isProven || this.#throttled(attempt) ? cached : await users.read(realm, username);
    // Nothing is awaited between this check and `failed`, so parallel guesses gain nothing.
    const throttled = this.#throttled(attempt);
    if (throttled) return throttled;
    if (!(isProven || proves(credentials, method, user ?? this.#dummyHashes)) || !user) {
      this.#throttle.failed(attempt);
      // Only a known name is logged: an unknown one may be a password in the wrong field.
      log.warn('Authentication failed', { source, user: user?.address ?? 'unknown' });
      return { kind: 'wrong' };
    }
    // Without `qop` there is no nonce count, so a nonce is good for one request.
    const count = credentials.protection ? parseInt(credentials.protection.nc, 16) : 1;
    if (!(await nonceCounts.spend(nonce, count))) return { kind: 'stale' };
    this.#throttle.succeeded(attempt);
    return { kind: 'known', address: user.address };
  }

  #throttled(attempt: Attempt): Verdict | undefined {
    const seconds = this.#throttle.wait(attempt);
    return seconds > 0 ? { kind: 'throttled', seconds } : undefined;
  }
}
