import type { PublicationRow } from '../../store/tables/publications.js';
import type { PublicationFormat } from '../package.js';

/** The lifetime, in seconds, of state that lasts until it is replaced or cleared: 68 years. */
export const UNTIL_CLEARED = 2 ** 31 - 1;
/** The longest lifetime of any other state, in seconds: ten years. */
export const LONGEST_LIFETIME = 3650 * 86_400;

/** `UNTIL_CLEARED` is decades beyond `LONGEST_LIFETIME`, so the expiry tells the two apart. */
export function lastsUntilCleared(expiresAt: number, now: number): boolean {
  return expiresAt - now > 2 * LONGEST_LIFETIME * 1000;
}

/** One piece of event state as it was committed. It is immutable: a change makes a new one. */
export class Publication<State> implements PublicationRow {
  readonly id: string;
  readonly etag: string;
  readonly createdAt: number;
  readonly expiresAt: number;
  readonly document: string;
  readonly origin: PublicationRow['origin'];
  readonly #format: PublicationFormat<State>;
  #state: State | undefined;

  constructor(row: PublicationRow, format: PublicationFormat<State>, state?: State) {
    this.id = row.id;
    this.etag = row.etag;
    this.createdAt = row.createdAt;
    this.expiresAt = row.expiresAt;
    this.document = row.document;
    this.origin = row.origin;
    this.#format = format;
    this.#state = state;
  }

  /** The document, parsed when first needed. */
  get state(): State {
    return (this.#state ??= this.#format.read(this.document));
  }

  renewed(etag: string, expiresAt: number): Publication<State> {
    return new Publication({ ...this.#row, etag, expiresAt }, this.#format, this.#state);
  }

  /** The same publication, under the same entity tag, with another state. */
  withState(state: State): Publication<State> {
    if (state === this.#state) return this;
    const document = this.#format.write(state);
    return new Publication({ ...this.#row, document }, this.#format, state);
  }

  get #row(): PublicationRow {
    const { id, etag, createdAt, expiresAt, document, origin } = this;
    return { id, etag, createdAt, expiresAt, document, origin };
  }
}

/** The total length of these documents, in characters. */
export function sizeOf(all: readonly { readonly document: string }[]): number {
  let size = 0;
  for (const { document } of all) size += document.length;
  return size;
}

export function bytesOf(all: readonly { readonly document: string }[]): number {
  return all.reduce((sum, { document }) => sum + Buffer.byteLength(document), 0);
}

/** Whether the documents exceed `bytes` in UTF-8. Small ones need no counting of bytes. */
export function exceeds(all: readonly { readonly document: string }[], bytes: number): boolean {
  return 3 * sizeOf(all) > bytes && bytesOf(all) > bytes;
}
