import { LRUCache } from 'lru-cache';
import { WorkingSet } from '../../runtime/working-set.js';
import type { PublicationRow } from '../../store/tables/publications.js';
import type { PublicationFormat } from '../package.js';
import { Publication, sizeOf } from './publication.js';

export interface CacheLimits {
  /** Characters of document text whose trees are kept. */
  readonly cacheSize: number;
  /** Bytes of memory for the publications as text. */
  readonly publicationCacheSize: number;
}

type List<State> = readonly Publication<State>[];

/** The bytes that an entry takes beside its content: the key, and the objects around a buffer. */
const OVERHEAD = 300;
/** A buffer begins with the length of its content. */
const HEADER = 4;

/**
 * The publications of each resource as they were committed. They are kept as bytes outside the
 * JavaScript heap and overwritten in place, so a change leaves the garbage collector nothing to
 * move. Only the working set has objects and trees.
 */
export class PublicationCache<State> {
  readonly #working: WorkingSet<string, List<State>>;
  readonly #packed: LRUCache<string, Buffer>;

  constructor(
    private readonly format: PublicationFormat<State>,
    { cacheSize, publicationCacheSize }: CacheLimits,
  ) {
    this.#working = new WorkingSet(cacheSize);
    this.#packed = new LRUCache({
      maxSize: publicationCacheSize,
      sizeCalculation: ({ length }) => length + OVERHEAD,
    });
  }

  get(resource: string): List<State> | undefined {
    let list = this.#working.get(resource);
    if (list) return list;
    const bytes = this.#packed.get(resource);
    if (!bytes) return undefined;
    const rows = unpack(bytes.toString('utf8', HEADER, HEADER + bytes.readUInt32LE(0)));
    list = rows.map((row) => new Publication(row, this.format));
    this.#working.set(resource, list, sizeOf(list) + OVERHEAD);
    return list;
  }

  set(resource: string, list: List<State>): void {
    this.#working.set(resource, list, sizeOf(list) + OVERHEAD);
    // Resources without publications are countless, so only the working set remembers any.
    if (list.length === 0) return void this.#packed.delete(resource);
    const text = pack(list);
    const length = Buffer.byteLength(text);
    let bytes = this.#packed.get(resource);
    if (!bytes || bytes.length < HEADER + length || bytes.length > 2 * (HEADER + length)) {
      // The spare room lets a note grow a little without a new buffer.
      bytes = Buffer.allocUnsafeSlow(HEADER + length + (length >> 4));
      this.#packed.set(resource, bytes);
    }
    bytes.writeUInt32LE(length, 0);
    bytes.write(text, HEADER);
  }

  delete(resource: string): void {
    this.#working.delete(resource);
    this.#packed.delete(resource);
  }

  keys(): string[] {
    return [...this.#working.keys(), ...this.#packed.keys()];
  }
}

/** For each row, a line of fields that ends with the document's length, and then the document. */
function pack(rows: readonly PublicationRow[]): string {
  let text = '';
  for (const { id, etag, createdAt, expiresAt, origin, document } of rows)
    text += `${id} ${etag} ${createdAt} ${expiresAt} ${origin} ${document.length}\n${document}`;
  return text;
}

function unpack(text: string): PublicationRow[] {
  const rows: PublicationRow[] = [];
  for (let start = 0; start < text.length;) {
    const body = text.indexOf('\n', start) + 1;
    const [id = '', etag = '', createdAt, expiresAt, origin, length] = text
      .slice(start, body - 1)
      .split(' ');
    start = body + Number(length);
    rows.push({
      id,
      etag,
      createdAt: Number(createdAt),
      expiresAt: Number(expiresAt),
      origin: origin === 'api' ? 'api' : 'sip',
      document: text.slice(body, start),
    });
  }
  return rows;
}
