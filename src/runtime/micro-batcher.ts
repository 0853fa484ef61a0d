/** Node reads 32 datagrams a turn. A larger batch would only keep the disk and peers waiting. */
const MAX_ITEMS = 32;

/**
 * Gathers items until `defer` calls back, and hands them over together. Running one step on many
 * messages in a row is far cheaper, because the step's code stays in the processor's cache.
 */
export class MicroBatcher<Item> {
  #items: Item[] = [];

  constructor(
    private readonly defer: (flush: () => void) => void,
    private readonly handle: (items: Item[]) => void,
  ) {}

  add(item: Item): void {
    const count = this.#items.push(item);
    if (count === 1) this.defer(this.flush);
    else if (count === MAX_ITEMS) this.flush();
  }

  readonly flush = (): void => {
    const items = this.#items;
    if (items.length === 0) return;
    this.#items = [];
    this.handle(items);
  };
}
