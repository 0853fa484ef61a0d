import { LRUCache } from 'lru-cache';

export interface HoldsTrees {
  /** The length of the text that they were parsed from. */
  readonly size: number;
  /** Given by the cache. As its own key, a holder would outlive its entry: see `HighChurnMap`. */
  cacheKey: number;
  release(): void;
}

/** Bounds the parsed trees that are kept: those used longest ago have to be given back. */
export class TreeCache {
  readonly #holders: LRUCache<number, HoldsTrees>;
  #lastKey = 0;

  constructor(maxSize: number) {
    this.#holders = new LRUCache({
      maxSize,
      // One that is too large would be turned away, and so never be released.
      sizeCalculation: ({ size }) => Math.min(Math.max(size, 1), maxSize),
      dispose: (holder) => holder.release(),
    });
  }

  keep(holder: HoldsTrees): void {
    if (holder.cacheKey && this.#holders.get(holder.cacheKey)) return;
    this.#holders.set((holder.cacheKey = ++this.#lastKey), holder);
  }

  drop(holder: HoldsTrees): void {
    this.#holders.delete(holder.cacheKey);
  }
}
