import { Fifo } from './fifo.js';
import { HighChurnMap } from './high-churn-map.js';

interface KeyQueue<Item> {
  readonly key: string;
  readonly items: Fifo<Item>;
}

/** A queue that takes its keys in rotation, so that one key with many items delays no other. */
export class FairQueue<Item> {
  size = 0;
  readonly #queues = new HighChurnMap<string, KeyQueue<Item>>();
  readonly #rotation = new Fifo<KeyQueue<Item>>();

  /** How many keys have an item. */
  get keyCount(): number {
    return this.#queues.size;
  }

  sizeOf(key: string): number {
    return this.#queues.get(key)?.items.size ?? 0;
  }

  add(key: string, item: Item): void {
    let queue = this.#queues.get(key);
    if (!queue) {
      this.#queues.set(key, (queue = { key, items: new Fifo() }));
      this.#rotation.push(queue);
    }
    queue.items.push(item);
    this.size++;
  }

  shift(): Item | undefined {
    const queue = this.#rotation.shift();
    if (!queue) return undefined;
    const item = queue.items.shift();
    if (queue.items.size === 0) this.#queues.delete(queue.key);
    else this.#rotation.push(queue);
    this.size--;
    return item;
  }
}
