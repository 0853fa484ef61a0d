import { Fifo } from './fifo.js';

/** Lets a fixed number of callers in at a time, in order of arrival. */
export class Semaphore {
  readonly #waiting = new Fifo<() => void>();

  constructor(private free: number) {}

  /** Resolves to the function that releases the permit. Only its first call counts. */
  async acquire(): Promise<() => void> {
    if (this.free > 0) this.free--;
    else await new Promise<void>((wake) => this.#waiting.push(wake));
    let isHeld = true;
    return () => {
      if (!isHeld) return;
      isHeld = false;
      const wakeNext = this.#waiting.shift();
      if (wakeNext) wakeNext();
      else this.free++;
    };
  }
}
