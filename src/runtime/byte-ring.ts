const CHUNK = 1 << 18;

/** The two forms in which V8 holds a string, so that writing either is a plain copy. */
export type Encoding = 'latin1' | 'utf16le';

/** On a string that V8 holds as Latin-1, this expression fails without reading the string. */
export function encodingFor(text: string): Encoding {
  return /[^\0-\xff]/.test(text) ? 'utf16le' : 'latin1';
}

/**
 * A stream of bytes that is appended to at its end and forgotten from its start. The bytes lie
 * outside the JavaScript heap in chunks that are used again, so the garbage collector has no work.
 * A position counts the bytes written so far.
 */
export class ByteRing {
  /** From the chunk with the number `#firstChunk` to the one that holds `#end`. */
  readonly #chunks: Buffer[] = [];
  #firstChunk = 0;
  #spare: Buffer | undefined;
  #end = 0;

  /** The position of the next byte. */
  get end(): number {
    return this.#end;
  }

  append(bytes: Buffer): void {
    for (let done = 0; done < bytes.length;) {
      const [chunk, at] = [this.#chunkAt(this.#end), this.#end % CHUNK];
      const length = Math.min(bytes.length - done, CHUNK - at);
      chunk.set(length === bytes.length ? bytes : bytes.subarray(done, done + length), at);
      done += length;
      this.#end += length;
    }
  }

  appendText(text: string, encoding: Encoding): void {
    const at = this.#end % CHUNK;
    if (at + 2 * text.length > CHUNK) this.append(Buffer.from(text, encoding));
    else this.#end += this.#chunkAt(this.#end).write(text, at, encoding);
  }

  /** The bytes between two positions that are not forgotten yet. */
  text(start: number, end: number, encoding: Encoding): string {
    const parts: Buffer[] = [];
    for (let position = start; position < end; position += CHUNK - (position % CHUNK)) {
      const at = position % CHUNK;
      parts.push(this.#chunkAt(position).subarray(at, at + end - position));
    }
    return Buffer.concat(parts).toString(encoding);
  }

  forgetBefore(position: number): void {
    const count = Math.floor(position / CHUNK) - this.#firstChunk;
    if (count <= 0) return;
    [this.#spare] = this.#chunks.splice(0, count);
    this.#firstChunk += count;
  }

  #chunkAt(position: number): Buffer {
    const index = Math.floor(position / CHUNK) - this.#firstChunk;
    return (this.#chunks[index] ??= this.#newChunk());
  }

  #newChunk(): Buffer {
    const chunk = this.#spare ?? Buffer.allocUnsafeSlow(CHUNK);
    this.#spare = undefined;
    return chunk;
  }
}
