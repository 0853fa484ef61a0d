import { LRUCache } from 'lru-cache';

/** Two generations of this many entries cover the requests that are in progress. */
const GENERATION = 48;
/** A key that returns before about this many others have passed through is busy. */
const REMEMBERED = 1024;

interface Cache<Key, Value> {
  has(key: Key): boolean;
  get(key: Key): Value | undefined;
  set(key: Key, value: Value, options: { size: number }): void;
  delete(key: Key): void;
  keys(): Iterable<Key>;
}

/**
 * A cache for values that are costly to keep, such as trees. A value is dropped soon, while it is
 * still cheap for the garbage collector. Only a key that then comes back at once has proved busy,
 * and stays. This is the 2Q policy.
 */
export class WorkingSet<Key extends string | number, Value extends object> {
  #newer = new Map<Key, Value>();
  #older = new Map<Key, Value>();
  #newerSize = 0;
  #dropped = new Set<Key>();
  #droppedEarlier = new Set<Key>();
  readonly #busy: Cache<Key, Value>;

  /** `maxSize` bounds the busy values, and again the recent ones. */
  constructor(private readonly maxSize: number) {
    this.#busy = new LRUCache<Key, Value>({ maxSize });
  }

  get(key: Key): Value | undefined {
    return this.#newer.get(key) ?? this.#older.get(key) ?? this.#busy.get(key);
  }

  set(key: Key, value: Value, size: number): void {
    const isBusy = this.#busy.has(key) || this.#dropped.has(key) || this.#droppedEarlier.has(key);
    // The size is capped, because LRUCache would reject an oversized value, however busy.
    if (isBusy) return this.#busy.set(key, value, { size: Math.min(size + 1, this.maxSize) });
    if (this.#newer.size === GENERATION || 2 * this.#newerSize > this.maxSize) this.#age(key);
    this.#newer.set(key, value);
    this.#newerSize += size;
  }

  delete(key: Key): void {
    for (const values of [this.#newer, this.#older, this.#busy]) values.delete(key);
  }

  keys(): Key[] {
    return [...this.#newer.keys(), ...this.#older.keys(), ...this.#busy.keys()];
  }

  /** Drops the older generation. A key is never both recent and remembered as dropped. */
  #age(arriving: Key): void {
    if (this.#dropped.size >= REMEMBERED / 2)
      [this.#dropped, this.#droppedEarlier] = [new Set(), this.#dropped];
    for (const key of this.#older.keys())
      if (key !== arriving && !this.#newer.has(key)) this.#dropped.add(key);
    [this.#newer, this.#older] = [new Map(), this.#newer];
    this.#newerSize = 0;
  }
}
