// What authentication needs to have stored. The tables in src/store implement these interfaces.

/** One name by which a user may log in. */
export interface DigestName {
  readonly realm: string;
  readonly username: string;
}

export interface CredentialRow extends DigestName {
  readonly address: string;
  readonly domain: string;
  readonly md5: string;
  readonly sha256: string;
}

export interface UserSummary {
  /** Rises whenever a user is added, changed or removed. */
  readonly revision: number;
  /** The domain of all users, if they share one. */
  readonly soleDomain: string | undefined;
}

export interface UserStore {
  find(realm: string, username: string): Promise<CredentialRow | undefined>;
  hasDomain(domain: string): Promise<boolean>;
  summary(): Promise<UserSummary>;
}

export interface UserRow {
  readonly address: string;
  /** Null if the user logs in by the address. */
  readonly login: string | null;
  /** The display name. */
  readonly name: string | null;
}

export interface UserWrite extends UserRow {
  /** Replaces all of the user's credentials. Without this, they stay. */
  readonly credentials: readonly CredentialRow[] | undefined;
}

export interface ProvisioningStore extends Pick<UserStore, 'summary'> {
  /** The users among `addresses`. */
  usersAt(addresses: readonly string[]): Promise<UserRow[]>;
  /** The shared lists among `addresses`. */
  listsAt(addresses: readonly string[]): Promise<string[]>;
  /** The stored credentials among `names`. */
  credentialsNamed(names: readonly DigestName[]): Promise<CredentialRow[]>;
  /** Adds or replaces all of `users`, or none and resolves to false if `revision` has passed. */
  save(users: readonly UserWrite[], revision: number): Promise<boolean>;
}

/** Shared by a cluster, so that any node accepts another's nonce, and each count only once. */
export interface NonceStore {
  /** The signing secret: `proposal`, unless a node has made one before. */
  secret(proposal: string): Promise<string>;
  /** False if this count of this nonce was used before. */
  use(nonce: string, count: number, expiresAt: number): Promise<boolean>;
}
