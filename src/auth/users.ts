import { LRUCache } from 'lru-cache';
import type { Clock } from '../runtime/clock.js';
import { domainOf, formatHostPort, parseUri } from '../sip/message/uri.js';
import { hashPassword } from './digest.js';
import type { CredentialRow, DigestName, UserStore, UserSummary } from './stores.js';

/** The realm when no domain can be inferred. In this realm a user name is a whole address. */
export const COMMON_REALM = 'presenced';
const RECHECK_AFTER = 1000;
const CACHED_USERS = 100_000;

/** What is stored of a user: the hashes for each name and realm by which they may log in. */
export function credentialsOf(
  address: string,
  password: string,
  login: string | null,
): CredentialRow[] {
  const domain = domainOf(address) ?? '';
  return digestNamesOf(address, login).map(({ realm, username }) => ({
    realm,
    username,
    address,
    domain,
    ...hashPassword(username, realm, password),
  }));
}

/** The Digest names of a user. A `login` replaces the user part of `address` in all of them. */
export function digestNamesOf(address: string, login: string | null): DigestName[] {
  const { user = '', host: domain = '' } = parseUri(address) ?? {};
  const qualified = (name: string) => {
    const whole = `${name}@${formatHostPort(domain)}`;
    return [`sip:${whole}`, whole];
  };
  const [bare, whole] =
    login === null
      ? [spellings(user), qualified(user).flatMap(spellings)]
      : login.includes('@')
        ? [[], [login]]
        : [[login], qualified(login)];
  const inCommon = domain === COMMON_REALM ? [] : whole;
  return [
    ...[...bare, ...whole].map((username) => ({ realm: domain, username })),
    ...inCommon.map((username) => ({ realm: COMMON_REALM, username })),
  ];
}

/** The login of a user who was given none. */
export function defaultLogin(address: string): string {
  return unescaped(parseUri(address)?.user ?? '');
}

/** Maps every spelling of a user name to one key, whether or not the user exists. */
export function accountOf(realm: string, username: string): string {
  const name = unescaped(username).replace(/^sip:/, '');
  return name.includes('@') ? name : `${name}@${realm}`;
}

function spellings(name: string): string[] {
  return [...new Set([name, unescaped(name)])];
}

function unescaped(name: string): string {
  try {
    const text = decodeURIComponent(name);
    return /\p{Cc}/u.test(text) ? name : text;
  } catch {
    return name;
  }
}

/** The users in the database, behind a cache that is at most a second old. */
export class Users {
  readonly #cache = new LRUCache<string, CredentialRow>({ max: CACHED_USERS });
  #summary: UserSummary | undefined;
  #check: { readonly at: number; readonly done: Promise<void> } | undefined;

  constructor(
    private readonly store: UserStore,
    private readonly clock: Clock,
  ) {}

  async cached(realm: string, username: string): Promise<CredentialRow | undefined> {
    await this.#catchUp();
    return this.#cache.get(`${realm}\n${username}`);
  }

  /** Reads from the database and updates the cache. A missing user is never cached. */
  async read(realm: string, username: string): Promise<CredentialRow | undefined> {
    const revision = this.#summary?.revision;
    const row = await this.store.find(realm, username);
    if (revision === this.#summary?.revision) this.#cache.set(`${realm}\n${username}`, row);
    return row;
  }

  async hasDomain(domain: string): Promise<boolean> {
    await this.#catchUp();
    // Any other domain is looked up in the database: its first user may be newer than the cache.
    return domain === this.#summary?.soleDomain || this.store.hasDomain(domain);
  }

  /** The domain of all users, if they share one. */
  async soleDomain(): Promise<string | undefined> {
    // Bypass the cache while it has no domain: the first user may be less than a second old.
    if (this.#summary?.soleDomain === undefined) await this.#readSummary();
    else await this.#catchUp();
    return this.#summary?.soleDomain;
  }

  /** Makes the next request check for changed users, however recent the last check was. */
  invalidate(): void {
    this.#check = undefined;
  }

  #catchUp(): Promise<void> {
    const at = this.clock.monotonic();
    if (!this.#check || at - this.#check.at >= RECHECK_AFTER) {
      const done = this.#readSummary().catch((error: unknown) => {
        this.#check = undefined;
        throw error;
      });
      this.#check = { at, done };
    }
    return this.#check.done;
  }

  async #readSummary(): Promise<void> {
    const summary = await this.store.summary();
    if (summary.revision !== this.#summary?.revision) this.#cache.clear();
    this.#summary = summary;
  }
}
