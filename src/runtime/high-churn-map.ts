const FEWEST_DELETIONS = 128;

/**
 * A map for entries that come and go thousands of times a second. Once a Map has grown old, V8 keeps
 * every table that it rebuilds for it, values and all, until a full collection. So this one moves
 * into a young Map from time to time.
 */
export class HighChurnMap<Key, Value> {
  #entries = new Map<Key, Value>();
  #deletions = 0;

  get size(): number {
    return this.#entries.size;
  }

  get(key: Key): Value | undefined {
    return this.#entries.get(key);
  }

  set(key: Key, value: Value): void {
    this.#entries.set(key, value);
  }

  delete(key: Key): void {
    this.#entries.delete(key);
    if (++this.#deletions < FEWEST_DELETIONS + 16 * this.size) return;
    this.#entries = new Map(this.#entries);
    this.#deletions = 0;
  }

  keys(): Key[] {
    return [...this.#entries.keys()];
  }
}
