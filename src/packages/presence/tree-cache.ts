import { LRUCache } from 'lru-cache';

export interface HoldsTrees {
  /** The length of the text that they were parsed from. */
  readonly size: number;
  release(): void;
}

/** Bounds the parsed trees that are kept: those used longest ago have to be given back. */
export class TreeCache {
  readonly #holders: LRUCache<HoldsTrees, HoldsTrees>;

  constructor(maxSize: number) {
    this.#holders = new LRUCache({
      maxSize,
      // One that is too large would be turned away, and so never be released.
      sizeCalculation: ({ size }) => Math.min(Math.max(size, 1), maxSize),
      dispose: (holder) => holder.release(),
    });
  }

  keep(holder: HoldsTrees): void {
    if (!this.#holders.get(holder)) this.#holders.set(holder, holder);
  }

  drop(holder: HoldsTrees): void {
    this.#holders.delete(holder);
  }
}
