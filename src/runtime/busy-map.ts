/**
 * A map for large values that come and go thousands of times a second. V8 keeps the tables that a
 * busy Map has outgrown, with their values, until the next full collection; here they keep only
 * empty boxes.
 */
export class BusyMap<Key, Value> {
  readonly #boxes = new Map<Key, { value: Value | undefined }>();

  get(key: Key): Value | undefined {
    return this.#boxes.get(key)?.value;
  }

  set(key: Key, value: Value): void {
    this.#boxes.set(key, { value });
  }

  delete(key: Key): void {
    const box = this.#boxes.get(key);
    if (!box) return;
    box.value = undefined;
    this.#boxes.delete(key);
  }

  keys(): Iterable<Key> {
    return this.#boxes.keys();
  }
}
