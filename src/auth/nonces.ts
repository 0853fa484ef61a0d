import { createHmac, randomBytes } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { Clock } from '../runtime/clock.js';
import { contentToken, randomToken } from '../runtime/token.js';
import { isSameSecret } from './digest.js';
import type { NonceStore } from './stores.js';

/** A nonce that this server, or another node of its cluster, has issued. */
export interface Nonce {
  /** Unique to the nonce. */
  readonly signature: string;
  readonly expiresAt: number;
  /** Rises with each nonce that one process issues. */
  readonly serial: number;
  /** A hash of the network that the nonce was sent to. Unlike a UDP source, it cannot be forged. */
  readonly origin: string;
}

/** Records used nonce counts. The signing secret lasts exactly as long as those records. */
export interface NonceCountStore {
  /** Whether other nodes accept the nonces too. */
  readonly isShared: boolean;
  secret(): Promise<string>;
  /** False if this count may have been used before. */
  spend(nonce: Nonce, count: number): Promise<boolean> | boolean;
}

const SIGNATURE_LENGTH = 22;

/** Nonces are signed rather than stored, so that a challenge takes no memory. */
export class Nonces {
  readonly #issuer = randomToken();
  /** The date at which the monotonic clock read 0. */
  readonly #epoch: number;
  #serial = 0;

  constructor(
    private readonly nonceCounts: NonceCountStore,
    private readonly clock: Clock,
    /** Milliseconds. */
    private readonly lifetime: number,
  ) {
    this.#epoch = clock.now() - clock.monotonic();
  }

  async issue(network: string): Promise<string> {
    const numbers = [Math.ceil(this.#now() + this.lifetime), ++this.#serial];
    const parts = [
      ...numbers.map((each) => each.toString(36)),
      contentToken(network),
      this.#issuer,
    ];
    const claims = `${parts.join('.')}.`;
    return claims + (await this.#sign(claims));
  }

  /** Undefined unless the nonce is ours and has not expired. */
  async read(text: string): Promise<Nonce | undefined> {
    const claims = text.slice(0, -SIGNATURE_LENGTH);
    const signature = await this.#sign(claims);
    if (!isSameSecret(signature, text.slice(-SIGNATURE_LENGTH))) return undefined;
    const [expiry = '', serial = '', origin = ''] = claims.split('.');
    const expiresAt = parseInt(expiry, 36);
    if (expiresAt <= this.#now()) return undefined;
    return { signature, expiresAt, serial: parseInt(serial, 36), origin };
  }

  /** The nodes of a cluster share only the date. A single server uses its monotonic clock. */
  #now(): number {
    return this.nonceCounts.isShared ? this.clock.now() : this.#epoch + this.clock.monotonic();
  }

  async #sign(claims: string): Promise<string> {
    const hmac = createHmac('sha256', await this.nonceCounts.secret());
    return hmac.update(claims).digest('base64url').slice(0, SIGNATURE_LENGTH);
  }
}

/** How far a count may lag behind the highest, for requests that overtake each other. */
const WINDOW = 30;

/** For a single server. A restart changes the secret, which makes every earlier nonce stale. */
export class MemoryNonceCounts implements NonceCountStore {
  readonly isShared = false;
  readonly #secret = Promise.resolve(newSecret());
  /** Keyed by serial. Bit n of `spent` is set once the count `highest - n` has been used. */
  readonly #uses: LRUCache<number, { highest: number; spent: number }>;
  /** The highest serial evicted from `#uses`. Any absent nonce up to it may have been used. */
  #forgotten = 0;

  constructor(capacity = 100_000) {
    this.#uses = new LRUCache({
      max: capacity,
      dispose: (_, serial) => (this.#forgotten = Math.max(this.#forgotten, serial)),
    });
  }

  secret(): Promise<string> {
    return this.#secret;
  }

  spend({ serial }: Nonce, count: number): boolean {
    const use = this.#uses.get(serial);
    if (!use) {
      if (serial <= this.#forgotten) return false;
      this.#uses.set(serial, { highest: count, spent: 1 });
      return true;
    }
    const lag = use.highest - count;
    if (lag >= WINDOW || (lag >= 0 && use.spent & (1 << lag))) return false;
    if (lag >= 0) use.spent |= 1 << lag;
    else use.spent = -lag < WINDOW ? (use.spent << -lag) | 1 : 1;
    use.highest = Math.max(use.highest, count);
    return true;
  }
}

/** A used count is kept this long after its nonce expires, for a node whose clock is behind. */
const CLOCK_SKEW = 60_000;

/** For nodes that share a database. */
export class SharedNonceCounts implements NonceCountStore {
  readonly isShared = true;
  #secret: Promise<string> | undefined;

  constructor(private readonly store: NonceStore) {}

  secret(): Promise<string> {
    return (this.#secret ??= this.store.secret(newSecret()).catch((error: unknown) => {
      this.#secret = undefined;
      throw error;
    }));
  }

  spend({ signature, expiresAt }: Nonce, count: number): Promise<boolean> {
    return this.store.use(signature, count, expiresAt + CLOCK_SKEW);
  }
}

function newSecret(): string {
  return randomBytes(32).toString('base64url');
}
