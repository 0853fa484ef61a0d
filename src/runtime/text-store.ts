/** The bytes that an entry takes beside its text: the key, and the objects around a buffer. */
const OVERHEAD = 300;
/** A buffer begins with the length of its text. */
const HEADER = 4;

/**
 * Texts by key, within a budget of bytes. They lie outside the JavaScript heap and are overwritten
 * in place, so a change leaves the garbage collector nothing to move. Beyond the budget the oldest
 * entries go: keeping an order of use would cost more than the few reads that it saves.
 */
export class TextStore {
  readonly #buffers = new Map<string, Buffer>();
  #bytes = 0;

  constructor(private readonly maxBytes: number) {}

  has(key: string): boolean {
    return this.#buffers.has(key);
  }

  get(key: string): string | undefined {
    const buffer = this.#buffers.get(key);
    return buffer?.toString('utf8', HEADER, HEADER + buffer.readUInt32LE(0));
  }

  set(key: string, text: string): void {
    const length = Buffer.byteLength(text);
    const needed = HEADER + length;
    let buffer = this.#buffers.get(key);
    if (!buffer || buffer.length < needed || buffer.length > 2 * needed) {
      if (buffer) this.delete(key);
      // The spare room lets a note grow a little without a new buffer.
      const size = needed + (length >> 4);
      if (size + OVERHEAD > this.maxBytes) return;
      this.#bytes += size + OVERHEAD;
      if (this.#bytes > this.maxBytes) this.#evict();
      this.#buffers.set(key, (buffer = Buffer.allocUnsafeSlow(size)));
    }
    buffer.writeUInt32LE(length, 0);
    // ASCII text is written as Latin-1, which gives the same bytes and is quicker.
    buffer.write(text, HEADER, length === text.length ? 'latin1' : 'utf8');
  }

  delete(key: string): void {
    const buffer = this.#buffers.get(key);
    if (!buffer) return;
    this.#buffers.delete(key);
    this.#bytes -= buffer.length + OVERHEAD;
  }

  clear(): void {
    this.#buffers.clear();
    this.#bytes = 0;
  }

  keys(): Iterable<string> {
    return this.#buffers.keys();
  }

  /** Evicts in bulk, because finding a Map's oldest entry has to skip all deleted ones. */
  #evict(): void {
    for (const key of this.#buffers.keys()) {
      if (this.#bytes <= 0.99 * this.maxBytes) return;
      this.delete(key);
    }
  }
}
