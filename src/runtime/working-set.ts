import { LRUCache } from 'lru-cache';

/** Entries in a generation. Two generations cover the requests that are in progress. */
const GENERATION = 32;
/** An arrival is a `set` of an absent key. Arrivals are remembered for at least this many keys. */
const REMEMBERED = 1024;
/** Arrivals that make a key busy. One request can cause two, before and after its commit. */
const BUSY_ARRIVALS = 3;

interface Cache<Key, Value> {
  has(key: Key): boolean;
  get(key: Key): Value | undefined;
  set(key: Key, value: Value, options: { size: number }): void;
  delete(key: Key): void;
  keys(): Iterable<Key>;
}

/**
 * A cache for values that are costly to keep, such as trees. A value is dropped soon, while that is
 * still cheap for the garbage collector. Only a key that keeps coming back has proved busy, and
 * stays. This is a form of the 2Q policy.
 */
export class WorkingSet<Key extends string | number, Value extends object> {
  #newer = new Map<Key, Value>();
  #older = new Map<Key, Value>();
  #newerSize = 0;
  #arrivals = new Map<Key, number>();
  #earlierArrivals = new Map<Key, number>();
  readonly #busy: Cache<Key, Value>;

  /** `maxSize` bounds the busy values and, separately, the recent ones. */
  constructor(private readonly maxSize: number) {
    this.#busy = new LRUCache<Key, Value>({ maxSize });
  }

  has(key: Key): boolean {
    return this.#newer.has(key) || this.#older.has(key) || this.#busy.has(key);
  }

  get(key: Key): Value | undefined {
    return this.#newer.get(key) ?? this.#older.get(key) ?? this.#busy.get(key);
  }

  set(key: Key, value: Value, size: number): void {
    const isRecent = this.#newer.has(key) || this.#older.has(key);
    if (!isRecent && (this.#busy.has(key) || this.#countArrival(key) >= BUSY_ARRIVALS)) {
      // The size is capped, because LRUCache would reject an oversized value, however busy.
      return this.#busy.set(key, value, { size: Math.min(size + 1, this.maxSize) });
    }
    if (this.#newer.size === GENERATION || 2 * this.#newerSize > this.maxSize) {
      [this.#newer, this.#older] = [new Map<Key, Value>(), this.#newer];
      this.#newerSize = 0;
    }
    this.#newer.set(key, value);
    this.#newerSize += size;
  }

  delete(key: Key): void {
    this.#newer.delete(key);
    this.#older.delete(key);
    this.#busy.delete(key);
  }

  keys(): Key[] {
    return [...this.#newer.keys(), ...this.#older.keys(), ...this.#busy.keys()];
  }

  #countArrival(key: Key): number {
    const count = (this.#arrivals.get(key) ?? this.#earlierArrivals.get(key) ?? 0) + 1;
    if (this.#arrivals.size === REMEMBERED)
      [this.#arrivals, this.#earlierArrivals] = [new Map<Key, number>(), this.#arrivals];
    this.#arrivals.set(key, count);
    return count;
  }
}
