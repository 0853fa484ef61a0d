import { HighChurnMap } from './high-churn-map.js';

/** Runs the jobs of one key one at a time, in order of arrival. Keys never wait for each other. */
export class KeyedMutex {
  /** For each key that is locked, the functions that wake its waiting jobs. */
  readonly #waiters = new HighChurnMap<string, (() => void)[]>();

  async run<T>(key: string, job: () => Promise<T>): Promise<T> {
    const held = this.#waiters.get(key);
    const waiters = held ?? [];
    // The key is locked before the job begins, because the job may queue another on the same key.
    if (held) await new Promise<void>((wake) => waiters.push(wake));
    else this.#waiters.set(key, waiters);
    try {
      return await job();
    } finally {
      const wakeNext = waiters.shift();
      if (wakeNext) wakeNext();
      else this.#waiters.delete(key);
    }
  }

  isLocked(key: string): boolean {
    return this.#waiters.get(key) !== undefined;
  }

  /** The keys that have a job under way. */
  keys(): Iterable<string> {
    return this.#waiters.keys();
  }
}
