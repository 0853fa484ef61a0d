import { hashKey } from './hash.js';

const CHUNK = 1 << 18;
const BUCKETS = 1 << 18;
// An entry is a header with these fields, then the key, then the value.
const [PREVIOUS, HASH, KEY_LENGTH, VALUE_LENGTH, HEADER] = [0, 4, 8, 10, 14];

/**
 * A map of Latin-1 strings that forgets in the order in which it was written. Its entries are
 * appended to buffers outside the JavaScript heap, where the garbage collector never visits them.
 * A position counts the bytes written so far. Each entry links to the last one in its hash bucket,
 * so forgetting is only a matter of moving `#start`.
 */
export class ByteLog {
  /** The position of the newest entry of each bucket. */
  readonly #buckets = new Float64Array(BUCKETS);
  /** From the chunk that holds `#start`. No entry spans two. */
  readonly #chunks: Buffer[] = [];
  #start = CHUNK;
  #end = CHUNK;

  /** The position of the next entry, for `forgetBefore`. */
  get end(): number {
    return this.#end;
  }

  get bytes(): number {
    return this.#end - this.#start;
  }

  get(key: string): string | undefined {
    const hash = hashKey(key);
    for (let position = this.#buckets[hash & (BUCKETS - 1)] ?? 0; position >= this.#start;) {
      const chunk = this.#chunkAt(position);
      const at = position % CHUNK;
      if (chunk.readInt32LE(at + HASH) === hash) {
        const value = at + HEADER + chunk.readUInt16LE(at + KEY_LENGTH);
        if (chunk.toString('latin1', at + HEADER, value) === key)
          return chunk.toString('latin1', value, value + chunk.readUInt32LE(at + VALUE_LENGTH));
      }
      position -= chunk.readUInt32LE(at + PREVIOUS) || position;
    }
    return undefined;
  }

  /** Key and value together may be as long as any datagram. */
  add(key: string, value: string): void {
    const length = HEADER + key.length + value.length;
    const room = CHUNK - (this.#end % CHUNK);
    if (length > room) this.#end += room;
    const [position, hash] = [this.#end, hashKey(key)];
    const chunk = this.#chunkAt(position);
    const at = position % CHUNK;
    const previous = this.#buckets[hash & (BUCKETS - 1)] ?? 0;
    chunk.writeUInt32LE(previous < this.#start ? 0 : position - previous, at + PREVIOUS);
    chunk.writeInt32LE(hash, at + HASH);
    chunk.writeUInt16LE(key.length, at + KEY_LENGTH);
    chunk.writeUInt32LE(value.length, at + VALUE_LENGTH);
    chunk.write(key + value, at + HEADER, 'latin1');
    this.#buckets[hash & (BUCKETS - 1)] = position;
    this.#end += length;
  }

  forgetBefore(position: number): void {
    if (position <= this.#start) return;
    const freed = Math.floor(position / CHUNK) - Math.floor(this.#start / CHUNK);
    this.#chunks.splice(0, freed);
    this.#start = position;
  }

  #chunkAt(position: number): Buffer {
    const index = Math.floor(position / CHUNK) - Math.floor(this.#start / CHUNK);
    return (this.#chunks[index] ??= Buffer.allocUnsafeSlow(CHUNK));
  }
}
