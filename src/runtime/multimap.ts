/** Sets of values by key. Most keys have one value, and then need no set. */
export class Multimap<Key, Value extends NonNullable<unknown>> {
  readonly #entries = new Map<Key, Value | Several<Value>>();

  add(key: Key, value: Value): void {
    const entry = this.#entries.get(key);
    if (entry instanceof Several) entry.add(value);
    else this.#entries.set(key, entry === undefined ? value : new Several([entry, value]));
  }

  delete(key: Key, value: Value): void {
    const entry = this.#entries.get(key);
    const isLast =
      entry instanceof Several ? entry.delete(value) && entry.size === 0 : entry === value;
    if (isLast) this.#entries.delete(key);
  }

  get(key: Key): Iterable<Value> {
    const entry = this.#entries.get(key);
    if (entry === undefined) return [];
    return entry instanceof Several ? entry : [entry];
  }

  has(key: Key): boolean {
    return this.#entries.has(key);
  }

  keys(): Iterable<Key> {
    return this.#entries.keys();
  }
}

class Several<Value> extends Set<Value> {}
