/** A queue whose `shift` takes constant time at any length, unlike that of an array. */
export class Fifo<Item> {
  #in: Item[] = [];
  #out: Item[] = [];

  get size(): number {
    return this.#in.length + this.#out.length;
  }

  push(item: Item): void {
    this.#in.push(item);
  }

  shift(): Item | undefined {
    if (this.#out.length === 0) [this.#out, this.#in] = [this.#in.reverse(), this.#out];
    return this.#out.pop();
  }
}
