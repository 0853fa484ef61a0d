/**
 * An index of items by values that may change. Call `markChanged` after changing an item; stale
 * entries are dropped when `find` next meets them.
 */
export class ValueIndex<Item> {
  private readonly entries = new Map<string, Set<Item>>();
  private readonly pending: Set<Item>;

  /** `valuesOf` must return no values for an item that has been removed. */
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
