// What authentication needs to have stored. The tables in src/store implement these interfaces.

/** One name by which a user may log in, with its hashes. */
export interface CredentialRow {
  readonly realm: string;
  readonly username: string;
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

/** Shared by a cluster, so that any node accepts another's nonce, and each count only once. */
export interface NonceStore {
  /** The signing secret: `proposal`, unless a node has made one before. */
  secret(proposal: string): Promise<string>;
  /** False if this count of this nonce was used before. */
  use(nonce: string, count: number, expiresAt: number): Promise<boolean>;
}
