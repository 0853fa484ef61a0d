import { LRUCache } from 'lru-cache';
import type { Clock } from '../runtime/clock.js';
import { contentToken } from '../runtime/token.js';

/** One try of a password: the network and device it comes from, and the user it is for. */
export interface Attempt {
  readonly origin: string;
  /** Tells the devices of one origin apart. */
  readonly device: string;
  readonly user: string;
}

/** A leaky bucket: `burst` failures at once, then one each `interval` ms. */
interface Bucket {
  readonly key: string;
  readonly burst: number;
  readonly interval: number;
}

const INTERVAL = 10_000;
/** Across all users, one origin gets this multiple of the failures allowed for one user. */
const USERS_PER_ORIGIN = 10;
const CAPACITY = 100_000;

/**
 * Slows password guessing. Failures count against their origin, never against the user alone, or
 * anybody could lock anybody out. A device that has logged in has its own bucket, so that not even
 * a neighbour behind the same NAT can lock it out.
 */
export class Throttle {
  /** When each bucket will be empty. */
  readonly #emptyAt = new LRUCache<string, number>({ max: CAPACITY });
  readonly #provenDevices = new LRUCache<string, true>({ max: CAPACITY });

  constructor(
    private readonly clock: Clock,
    private readonly burst: number,
  ) {}

  /** The whole seconds until this attempt may be judged; 0 if it may be now. */
  wait(attempt: Attempt): number {
    const now = this.clock.monotonic();
    const waits = this.#bucketsOf(attempt).map(
      ({ key, burst, interval }) => (this.#emptyAt.get(key) ?? now) - now - (burst - 1) * interval,
    );
    return Math.ceil(Math.max(0, ...waits) / 1000);
  }

  failed(attempt: Attempt): void {
    const now = this.clock.monotonic();
    for (const { key, interval } of this.#bucketsOf(attempt)) {
      this.#emptyAt.set(key, Math.max(now, this.#emptyAt.get(key) ?? now) + interval);
    }
  }

  succeeded(attempt: Attempt): void {
    this.#provenDevices.set(deviceKey(attempt), true);
  }

  #bucketsOf(attempt: Attempt): Bucket[] {
    const { burst } = this;
    const key = deviceKey(attempt);
    if (this.#provenDevices.has(key)) return [{ key, burst, interval: INTERVAL }];
    return [
      { key: contentToken(`${attempt.origin}\n${attempt.user}`), burst, interval: INTERVAL },
      {
        key: attempt.origin,
        burst: burst * USERS_PER_ORIGIN,
        interval: INTERVAL / USERS_PER_ORIGIN,
      },
    ];
  }
}

/** Hashed, so that a long name takes no more memory than a short one. */
function deviceKey({ origin, device, user }: Attempt): string {
  return contentToken(`${origin}\n${device}\n${user}`);
}
