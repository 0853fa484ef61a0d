import { TextStore } from '../../runtime/text-store.js';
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

/** The memory that an empty list takes in the working set, in characters of text. */
const OVERHEAD = 100;

/** Each resource's publications as they were committed: as text, and in the working set as objects. */
export class PublicationCache<State> {
  readonly #working: WorkingSet<string, List<State>>;
  readonly #packed: TextStore;

  constructor(
    private readonly format: PublicationFormat<State>,
    { cacheSize, publicationCacheSize }: CacheLimits,
  ) {
    this.#working = new WorkingSet(cacheSize);
    this.#packed = new TextStore(publicationCacheSize);
  }

  has(resource: string): boolean {
    return this.#packed.has(resource) || this.#working.has(resource);
  }

  get(resource: string): List<State> | undefined {
    let list = this.#working.get(resource);
    if (list) return list;
    const text = this.#packed.get(resource);
    if (text === undefined) return undefined;
    list = unpack(text).map((row) => new Publication(row, this.format));
    this.#working.set(resource, list, sizeOf(list) + OVERHEAD);
    return list;
  }

  set(resource: string, list: List<State>): void {
    this.#working.set(resource, list, sizeOf(list) + OVERHEAD);
    // Any address has an empty list, so empty lists are kept only in the small working set.
    if (list.length === 0) this.#packed.delete(resource);
    else this.#packed.set(resource, pack(list));
  }

  delete(resource: string): void {
    this.#working.delete(resource);
    this.#packed.delete(resource);
  }

  clear(): void {
    for (const resource of this.#working.keys()) this.#working.delete(resource);
    this.#packed.clear();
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
      origin: origin === 'api' || origin === 'notify' ? origin : 'sip',
      document: text.slice(body, start),
    });
  }
  return rows;
}
