const MIN_DELETIONS = 128;

/**
 * A map for entries that come and go thousands of times a second. Once a Map is in V8's old
 * generation, each hash table that it discards stays, values and all, until a full collection.
 * Copying the entries into a new Map from time to time avoids that.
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
    if (++this.#deletions < MIN_DELETIONS + 16 * this.size) return;
    this.#entries = new Map(this.#entries);
    this.#deletions = 0;
  }

  keys(): Key[] {
    return [...this.#entries.keys()];
  }
}
