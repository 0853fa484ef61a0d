import { LRUCache } from 'lru-cache';

export interface HoldsTrees {
  /** The length of the text that the trees were parsed from. */
  readonly size: number;
  /** Set by the cache. A holder used as a Map key would outlive its entry: see `HighChurnMap`. */
  cacheKey: number;
  release(): void;
}

/** Bounds the parsed trees in memory, by releasing the least recently used holders. */
export class TreeCache {
  readonly #holders: LRUCache<number, HoldsTrees>;
  #lastKey = 0;

  constructor(maxSize: number) {
    this.#holders = new LRUCache({
      maxSize,
      // Capped, because LRUCache would reject an oversized holder and so never release it.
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
