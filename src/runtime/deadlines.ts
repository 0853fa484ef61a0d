import type { Clock, Timer } from './clock.js';

/** Deadlines are rounded up to a multiple of this many milliseconds. */
const RESOLUTION = 500;

/** Timers for very many items. Items that fall due together share a timer, to save memory. */
export class Deadlines<Item> {
  readonly #slots = new Map<number, { items: Set<Item>; timer: Timer }>();

  constructor(
    private readonly clock: Clock,
    private readonly onDue: (item: Item) => void,
  ) {}

  /** `time` is on the monotonic clock. */
  add(time: number, item: Item): void {
    const index = Math.ceil(time / RESOLUTION);
    let slot = this.#slots.get(index);
    if (!slot) {
      const items = new Set<Item>();
      const timer = this.clock.after(index * RESOLUTION - this.clock.monotonic(), () => {
        this.#slots.delete(index);
        for (const each of items) this.onDue(each);
      });
      this.#slots.set(index, (slot = { items, timer }));
    }
    slot.items.add(item);
  }

  /** `time` must be the value that was passed to `add`. */
  delete(time: number, item: Item): void {
    const index = Math.ceil(time / RESOLUTION);
    const slot = this.#slots.get(index);
    if (!slot?.items.delete(item) || slot.items.size > 0) return;
    slot.timer.cancel();
    this.#slots.delete(index);
  }
}
