/** Sets of values by key, with no entry left behind for a key that has none. */
export class Multimap<Key, Value> {
  readonly #sets = new Map<Key, Set<Value>>();

  add(key: Key, value: Value): void {
    const set = this.#sets.get(key);
    if (set) set.add(value);
    else this.#sets.set(key, new Set([value]));
  }

  delete(key: Key, value: Value): void {
    const set = this.#sets.get(key);
    if (set?.delete(value) && set.size === 0) this.#sets.delete(key);
  }

  get(key: Key): Iterable<Value> {
    return this.#sets.get(key) ?? [];
  }

  count(key: Key): number {
    return this.#sets.get(key)?.size ?? 0;
  }

  keys(): Iterable<Key> {
    return this.#sets.keys();
  }
}
