// Adds and changes users, for the commands and the API alike.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { KeyedMutex } from '../runtime/keyed-mutex.js';
import { addressOfRecord, domainOf, formatHostPort } from '../sip/message/uri.js';
import type { CredentialRow, DigestName, ProvisioningStore, UserRow, UserWrite } from './stores.js';
import { credentialsOf, defaultLogin, digestNamesOf } from './users.js';

/** An omitted field keeps its value. An empty `login` or `name` removes the stored one. */
export interface UserChange {
  readonly address: string;
  readonly password?: string | undefined;
  readonly login?: string | undefined;
  readonly name?: string | undefined;
}

/** Why a change cannot be made. `message` quotes nothing of the change, which may be a password. */
export interface Fault {
  readonly address: string;
  readonly message: string;
  /** Who already has the login or address. `explain` appends this to `message`. */
  readonly rival?: string;
}

export interface Outcome {
  readonly effect: 'added' | 'changed' | 'unchanged';
}

/** Nothing is stored unless `faults` is empty. */
export interface Report {
  readonly outcomes: readonly Outcome[];
  readonly faults: readonly Fault[];
}

export interface Progress {
  checked(count: number): void;
  storing(count: number): void;
}

interface Plan extends Report {
  readonly writes: readonly UserWrite[];
}

const MAX_LOGIN_LENGTH = 128;
const MAX_NAME_LENGTH = 256;
const USERS_PER_TURN = 1000;
const MAX_ATTEMPTS = 25;
const TAKEN_BY_LIST = { message: 'the address is already that of', rival: 'a shared list' };

export function explain({ message, rival }: Fault): string {
  return rival ? `${message} ${rival}` : message;
}

/** What is wrong with the login or the name of a change, whoever else exists. */
export function loginOrNameFault({ login = '', name = '' }: UserChange): string | undefined {
  if (login.length > MAX_LOGIN_LENGTH) return `a login may have ${MAX_LOGIN_LENGTH} characters`;
  // Digest joins its fields with colons (RFC 7616 §3.4.2).
  if (/[:"\p{C}]|^\s|\s$/u.test(login)) {
    return 'a login may hold no colon, quotation mark or control character, and no space at its ends';
  }
  if (name.length > MAX_NAME_LENGTH) return `a name may have ${MAX_NAME_LENGTH} characters`;
  return /[\p{Cc}\p{Cs}\uFFFE\uFFFF]/u.test(name)
    ? 'a name may hold no control character'
    : undefined;
}

export class Provisioning {
  readonly #mutex = new KeyedMutex();

  constructor(private readonly store: ProvisioningStore) {}

  /** Makes all of the changes or none. Each must be for another address. */
  apply(changes: readonly UserChange[], progress?: Progress): Promise<Report> {
    return this.#mutex.run('', async () => {
      // The checks hold only for the revision that they read, so retry if another writer came
      // first.
      for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
        const { revision } = await this.store.summary();
        const { writes, ...report } = await this.#plan(changes, progress);
        if (report.faults.length > 0 || writes.length === 0) return report;
        progress?.storing(writes.length);
        if (await this.store.save(writes, revision)) return report;
      }
      throw new Error('others keep changing the users: try again');
    });
  }

  /** The faults that `apply` would find. */
  async check(changes: readonly UserChange[]): Promise<readonly Fault[]> {
    return (await this.#plan(changes)).faults;
  }

  async #plan(changes: readonly UserChange[], progress?: Progress): Promise<Plan> {
    const [outcomes, faults, writes] = [[] as Outcome[], [] as Fault[], [] as UserWrite[]];
    const owners = new NameOwners(new Set(changes.map(({ address }) => address)));
    for (let start = 0; start < changes.length; start += USERS_PER_TURN) {
      const part = changes.slice(start, start + USERS_PER_TURN);
      const known = await this.store.usersAt(part.flatMap(addressesNamedBy));
      const before = new Map(known.map((user) => [user.address, user]));
      const drafts = part.map((change) => {
        const user = merged(before.get(change.address), change);
        return { change, user, names: reservedNamesOf(user) };
      });
      const stored = await this.store.credentialsNamed(drafts.flatMap(({ names }) => names));
      const hashes = new Set(stored.map(({ sha256 }) => sha256));
      owners.learn(known, stored);
      const lists = await this.store.listsAt(part.map(({ address }) => address));
      for (const { change, user, names } of drafts) {
        const { address, password } = change;
        const old = before.get(address);
        const message = loginOrNameFault(change) ?? missingPassword(old, user, password);
        const clash = !old && lists.includes(address) ? { address, ...TAKEN_BY_LIST } : undefined;
        const fault = message ? { address, message } : (clash ?? owners.claim(user, names));
        if (fault) {
          faults.push(fault);
          continue;
        }
        const given = password ? credentialsOf(address, password, user.login) : [];
        const isSame = old?.login === user.login && given.every(({ sha256 }) => hashes.has(sha256));
        const effect = !old ? 'added' : isSame && old.name === user.name ? 'unchanged' : 'changed';
        outcomes.push({ effect });
        if (effect !== 'unchanged')
          writes.push({ ...user, credentials: isSame ? undefined : given });
      }
      progress?.checked(start + part.length);
      await nextTurn();
    }
    return { outcomes, faults, writes };
  }
}

/** Who has each Digest name, once the users who are `changing` have given up their old ones. */
class NameOwners {
  readonly #owners = new Map<string, string>();

  constructor(private readonly changing: ReadonlySet<string>) {}

  learn(users: readonly UserRow[], credentials: readonly CredentialRow[]): void {
    const stays = ({ address }: { address: string }) => !this.changing.has(address);
    for (const row of credentials.filter(stays)) this.#owners.set(keyOf(row), row.address);
    for (const user of users.filter(stays)) this.#give(reservedNamesOf(user), user.address);
  }

  claim({ address, login }: UserRow, names: readonly DigestName[]): Fault | undefined {
    const ownerOf = (each: readonly DigestName[]) =>
      each.map((name) => this.#owners.get(keyOf(name))).find(Boolean);
    const rival = ownerOf(names);
    if (!rival) {
      this.#give(names, address);
      return undefined;
    }
    const isLogin = login !== null && ownerOf(digestNamesOf(address, login)) === rival;
    const message = isLogin ? 'the login is already a name of' : 'the address is already a name of';
    return { address, message, rival };
  }

  #give(names: readonly DigestName[], address: string): void {
    for (const name of names) this.#owners.set(keyOf(name), address);
  }
}

function keyOf({ realm, username }: DigestName): string {
  return `${realm}\n${username}`;
}

/** A user with a login keeps the names of the address too, so that no name means two people. */
function reservedNamesOf({ address, login }: UserRow): DigestName[] {
  return [
    ...(login === null ? [] : digestNamesOf(address, login)),
    ...digestNamesOf(address, null),
  ];
}

/** The address of a change, and the address that its login looks like. */
function addressesNamedBy({ address, login }: UserChange): string[] {
  if (!login) return [address];
  const [user = '', host = formatHostPort(domainOf(address) ?? '')] = login.split('@');
  const lookalike = addressOfRecord(`sip:${user.replace(/[ <>]/g, encodeURIComponent)}@${host}`);
  return lookalike ? [address, lookalike] : [address];
}

function merged(old: UserRow | undefined, change: UserChange): UserRow {
  const { address, login = old?.login, name = old?.name } = change;
  // A malformed login is refused later, and must not reach a query first.
  const isOwn = login && login !== defaultLogin(address) && !loginOrNameFault(change);
  return { address, login: isOwn ? login : null, name: name?.trim() || null };
}

function missingPassword(
  old: UserRow | undefined,
  user: UserRow,
  password: string | undefined,
): string | undefined {
  if (password || old?.login === user.login) return undefined;
  return old
    ? 'a change of login needs the password, since only hashes are stored'
    : 'a new user needs a password';
}
