/**
 * Finds items by values that may change. Whoever changes an item says so with `note`; entries
 * that have gone out of date are dropped when they are next met.
 */
export class ValueIndex<Item> {
  private readonly entries = new Map<string, Set<Item>>();
  private readonly pending: Set<Item>;

  /** `valuesOf` gives nothing for an item that is gone. */
  constructor(
    items: Iterable<Item>,
    private readonly valuesOf: (item: Item) => readonly string[],
  ) {
    this.pending = new Set(items);
  }

  markChanged(item: Item): void {
    this.pending.add(item);
  }

  /** At most `limit` of the items that have this value now, in no particular order. */
  find(value: string, limit: number): Item[] {
    for (const item of this.pending) {
      for (const key of this.valuesOf(item)) {
        this.entries.set(key, (this.entries.get(key) ?? new Set<Item>()).add(item));
      }
    }
    this.pending.clear();

    const found = [];
    const candidates = this.entries.get(value);
    for (const item of candidates ?? []) {
      if (!this.valuesOf(item).includes(value)) candidates?.delete(item);
      else if (found.push(item) === limit) break;
    }
    return found;
  }
}
