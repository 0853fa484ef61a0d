import { HighChurnMap } from './high-churn-map.js';

/** Runs the jobs of one key in order of arrival. Different keys never wait for each other. */
export class KeyedMutex {
  readonly #tails = new HighChurnMap<string, Promise<void>>();

  run<T>(key: string, job: () => Promise<T>): Promise<T> {
    const result = this.#tails.get(key)?.then(job) ?? job();
    const release = (): void => {
      if (this.#tails.get(key) === tail) this.#tails.delete(key);
    };
    const tail = result.then(release, release);
    this.#tails.set(key, tail);
    return result;
  }

  /** The keys that have a job under way. */
  keys(): Iterable<string> {
    return this.#tails.keys();
  }
}
