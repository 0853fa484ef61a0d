import { LRUCache } from 'lru-cache';
import type { Clock } from '../../runtime/clock.js';
import { KeyedMutex } from '../../runtime/keyed-mutex.js';
import { Multimap } from '../../runtime/multimap.js';
import { randomToken } from '../../runtime/token.js';
import type { Body } from '../../sip/message/body.js';
import { Refusal } from '../../sip/message/response.js';
import type { Database } from '../../store/database.js';
import { type PublicationRow, PublicationTable } from '../../store/tables/publications.js';
import type { PublicationFormat } from '../package.js';

export interface PublicationOptions {
  readonly database: Database;
  readonly clock: Clock;
  readonly limits: {
    readonly maxPublications: number;
    readonly maxDocumentSize: number;
    /** Characters of document text whose trees are kept. */
    readonly cacheSize: number;
  };
}

/** One piece of event state as it was committed. A change makes a new one. */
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
    const { id, createdAt, document, origin } = this;
    return new Publication(
      { id, etag, createdAt, expiresAt, document, origin },
      this.#format,
      this.#state,
    );
  }
}

interface Cache<Value> {
  get(key: string): Value | undefined;
  set(key: string, value: Value): void;
  delete(key: string): void;
  keys(): Iterable<string>;
}

/** What an empty entry of the cache costs, in the same unit as its documents. */
const ENTRY_SIZE = 100;

/** The publications of one event package (RFC 3903 §6). It shows only what is committed. */
export class Publications<State> {
  /** Like `watch`, for every resource. */
  readonly observers = new Set<(resource: string) => void>();
  readonly #table: PublicationTable;
  readonly #cache: Cache<readonly Publication<State>[]>;
  /** Whatever changes the cache takes its turn, so that a slow read never undoes a write. */
  readonly #mutex = new KeyedMutex();
  readonly #listeners = new Multimap<string, () => void>();

  constructor(
    readonly format: PublicationFormat<State>,
    private readonly options: PublicationOptions,
  ) {
    this.#table = new PublicationTable(options.database);
    this.#cache = new LRUCache<string, readonly Publication<State>[]>({
      maxSize: options.limits.cacheSize,
      sizeCalculation: (list) => list.reduce((sum, each) => sum + each.document.length, ENTRY_SIZE),
    });
  }

  /** The live publications of a resource, newest first. */
  async list(resource: string): Promise<readonly Publication<State>[]> {
    const all =
      this.#cache.get(resource) ?? (await this.#mutex.run(resource, () => this.#load(resource)));
    return this.#live(all);
  }

  /** `listener` is called after each commit that may have changed `list(resource)`. */
  watch(resource: string, listener: () => void): void {
    this.#listeners.add(resource, listener);
  }

  unwatch(resource: string, listener: () => void): void {
    this.#listeners.delete(resource, listener);
  }

  /** The publication under an entity tag, or a 412. */
  async find(resource: string, etag: string): Promise<Publication<State>> {
    let found = this.#tagged(this.#cache.get(resource) ?? (await this.list(resource)), etag);
    if (!found && this.options.database.shared) {
      await this.invalidate(resource);
      found = this.#tagged(await this.list(resource), etag);
    }
    if (!found) throw staleTag();
    return found;
  }

  create(
    resource: string,
    expires: number,
    body: Body,
    origin: PublicationRow['origin'] = 'sip',
  ): Promise<Publication<State>> {
    return this.#change(resource, async (all) => {
      const { maxPublications } = this.options.limits;
      if (this.#live(all).length >= maxPublications) {
        throw new Refusal(403, `A resource may have ${maxPublications} publications`);
      }
      const now = this.options.clock.now();
      const createdAt = Math.max(now, (all[0]?.createdAt ?? 0) + 1);
      const created = this.#apply(
        { id: randomToken(), createdAt, origin },
        expires,
        body,
        undefined,
      );
      await this.#table.insert(this.#key(resource), created);
      this.#commit(resource, [created, ...all]);
      return created;
    });
  }

  /** Modifies `current`, or without a body refreshes it. Either way it gets a new entity tag. */
  update(
    resource: string,
    current: Publication<State>,
    expires: number,
    body?: Body,
  ): Promise<Publication<State>> {
    return this.#change(resource, async (all) => {
      const next = body
        ? this.#apply(current, expires, body, current)
        : current.renewed(randomToken(), this.options.clock.now() + expires * 1000);
      if (!(await this.#table.replace(this.#key(resource), current.etag, next))) throw staleTag();
      const list = all.map((each) => (each.id === next.id ? next : each));
      // While a refresh was being committed, a reader may have found the publication expired.
      if (body || current.expiresAt <= this.options.clock.now()) this.#commit(resource, list);
      else this.#cache.set(resource, list);
      return next;
    });
  }

  remove(resource: string, current: Publication<State>): Promise<void> {
    return this.#change(resource, async (all) => {
      if (!(await this.#table.remove(this.#key(resource), current.etag))) throw staleTag();
      this.#commit(
        resource,
        all.filter(({ id }) => id !== current.id),
      );
    });
  }

  /** The database may hold something else than the cache: after expiry, or another node's write. */
  invalidate(resource: string): Promise<void> {
    return this.#mutex.run(resource, async () => this.#commit(resource, undefined));
  }

  invalidateAll(): void {
    const known = new Set([
      ...this.#cache.keys(),
      ...this.#listeners.keys(),
      ...this.#mutex.keys(),
    ]);
    for (const resource of known) void this.invalidate(resource);
  }

  #apply(
    { id, createdAt, origin }: Pick<PublicationRow, 'id' | 'createdAt' | 'origin'>,
    expires: number,
    body: Body,
    current: Publication<State> | undefined,
  ): Publication<State> {
    const { clock, limits } = this.options;
    const state = this.format.apply(body, current);
    const document = this.format.write(state);
    // No character takes more than three bytes, so most documents need no counting.
    const mayBeLarge = 3 * document.length > limits.maxDocumentSize;
    if (mayBeLarge && Buffer.byteLength(document) > limits.maxDocumentSize) {
      throw new Refusal(413, `A published document may have ${limits.maxDocumentSize} bytes`);
    }
    const expiresAt = clock.now() + expires * 1000;
    const row = { id, etag: randomToken(), createdAt, expiresAt, document, origin };
    return new Publication(row, this.format, state);
  }

  #change<T>(
    resource: string,
    job: (all: readonly Publication<State>[]) => Promise<T>,
  ): Promise<T> {
    return this.#mutex.run(resource, async () => {
      const all = this.#cache.get(resource) ?? (await this.#load(resource));
      try {
        return await job(all);
      } catch (error) {
        // A write that failed may have happened all the same, and a stale tag means another did.
        if (!(error instanceof Refusal) || error.status === 412) this.#commit(resource, undefined);
        throw error;
      }
    });
  }

  async #load(resource: string): Promise<readonly Publication<State>[]> {
    const cached = this.#cache.get(resource);
    if (cached) return cached;
    const rows = await this.#table.list(this.#key(resource));
    const all = rows.map((row) => new Publication(row, this.format));
    this.#cache.set(resource, all);
    return all;
  }

  #commit(resource: string, all: readonly Publication<State>[] | undefined): void {
    if (all) this.#cache.set(resource, all);
    else this.#cache.delete(resource);
    for (const listener of this.#listeners.get(resource)) listener();
    for (const observer of this.observers) observer(resource);
  }

  #tagged(all: readonly Publication<State>[], etag: string): Publication<State> | undefined {
    const found = all.find((each) => each.etag === etag);
    return found && found.expiresAt > this.options.clock.now() ? found : undefined;
  }

  #live(all: readonly Publication<State>[]): readonly Publication<State>[] {
    const now = this.options.clock.now();
    return all.filter(({ expiresAt }) => expiresAt > now);
  }

  #key(resource: string): { resource: string; event: string } {
    return { resource, event: this.format.event };
  }
}

function staleTag(): Refusal {
  return new Refusal(412, 'No publication has this entity tag: it was replaced or has expired');
}
