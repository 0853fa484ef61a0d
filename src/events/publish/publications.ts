import { setImmediate as nextTurn } from 'node:timers/promises';
import { type ChangeListener, ChangeListeners } from '../../runtime/change-listeners.js';
import type { Clock } from '../../runtime/clock.js';
import { HEAVY_SIZE, heavyTurn } from '../../runtime/heavy-work.js';
import { KeyedMutex } from '../../runtime/keyed-mutex.js';
import { randomToken } from '../../runtime/token.js';
import type { Body } from '../../sip/message/body.js';
import { Refusal } from '../../sip/message/response.js';
import type { Database, Step } from '../../store/database.js';
import type { Interest } from '../../store/interest.js';
import type { StoredKeys } from '../../store/stored-keys.js';
import {
  type PublicationRow,
  PublicationTable,
  type SideEffects,
} from '../../store/tables/publications.js';
import type { PublicationFormat } from '../package.js';
import { bytesOf, exceeds, Publication, sizeOf } from './publication.js';
import { type CacheLimits, PublicationCache } from './publication-cache.js';
import type { Reconciler } from './reconciler.js';

export interface PublicationOptions {
  readonly database: Database;
  readonly clock: Clock;
  readonly limits: CacheLimits & {
    readonly maxPublications: number;
    readonly maxDocumentSize: number;
    readonly maxPublishedSize: number;
  };
}

/** `before` holds the resource's previous publications, expired or not, if they are in memory. */
export type Listener<State> = ChangeListener<readonly Publication<State>[]>;

const INVALIDATED_PER_TURN = 2000;

interface Content<State> {
  readonly document: string;
  readonly state?: State;
}

/** The publications of one event package (RFC 3903 §6). Readers see only committed state. */
export class Publications<State> {
  readonly #listeners = new ChangeListeners<readonly Publication<State>[]>((resource) =>
    this.#interest.add(resource),
  );
  /** Like the listeners of `watch`, for every resource. In a cluster, see `Database.hearAll`. */
  readonly observers = this.#listeners.observers;
  readonly #table: PublicationTable;
  readonly #stored: StoredKeys;
  readonly #interest: Interest;
  readonly #cache: PublicationCache<State>;
  /** Held by whatever changes the cache, so that a slow read never undoes a write. */
  readonly #mutex = new KeyedMutex();

  constructor(
    readonly format: PublicationFormat<State>,
    private readonly options: PublicationOptions,
    private readonly reconciler?: Reconciler<State>,
  ) {
    this.#table = new PublicationTable(options.database);
    this.#stored = this.#table.resources(format.event);
    this.#cache = new PublicationCache(format, options.limits);
    this.#interest = options.database.interest(`publications ${format.event}`, {
      needs: (resource) =>
        this.#listeners.isWatched(resource) ||
        this.#cache.has(resource) ||
        this.#mutex.isLocked(resource),
      changed: (resource) => void this.invalidate(resource),
    });
  }

  /** The live publications of a resource, newest first. */
  async list(resource: string): Promise<readonly Publication<State>[]> {
    const all =
      this.known(resource) ?? (await this.#mutex.run(resource, () => this.#load(resource)));
    return this.#live(all);
  }

  /** All publications of a resource, expired ones too. Undefined if the database must be read. */
  known(resource: string): readonly Publication<State>[] | undefined {
    return this.#cache.get(resource) ?? (this.#stored.mayHave(resource) ? undefined : []);
  }

  /** `listener` hears of each commit that may have changed `list(resource)`. */
  watch(resource: string, listener: Listener<State>): void {
    this.#listeners.watch(resource, listener);
  }

  unwatch(resource: string, listener: Listener<State>): void {
    this.#listeners.unwatch(resource, listener);
  }

  /** The publication under an entity tag, or a 412. */
  async find(resource: string, etag: string): Promise<Publication<State>> {
    let found = this.#tagged(this.known(resource) ?? (await this.list(resource)), etag);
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
      const content = await this.#apply(resource, body, undefined, all);
      const createdAt = Math.max(this.options.clock.now(), (all[0]?.createdAt ?? 0) + 1);
      const identity = { id: randomToken(), createdAt, origin };
      const created = this.#publication(identity, expires, content);
      const { next, others, steps } = this.reconciler
        ? await this.reconciler.reconcile(resource, created, undefined, all)
        : { next: created, others: all, steps: [] };
      const evicted = this.#makeRoom(next, others);
      const kept = others.filter((each) => !evicted.includes(each));
      this.#stored.add(resource);
      await this.#table.insert(this.#key(resource), next, sideEffects(all, kept, evicted, steps));
      this.#announce(resource, all, [next, ...kept]);
      return next;
    });
  }

  /** Modifies a publication, or without a body refreshes it. Both give it a new entity tag. */
  update(
    resource: string,
    found: Publication<State>,
    expires: number,
    body?: Body,
  ): Promise<Publication<State>> {
    return this.#change(resource, async (all) => {
      const { clock } = this.options;
      // The reconciler may have revised the document since it was found.
      const current = all.find(({ etag }) => etag === found.etag) ?? found;
      const updated = body
        ? this.#publication(current, expires, await this.#apply(resource, body, current, all))
        : current.renewed(randomToken(), clock.now() + expires * 1000);
      const rest = all.filter(({ id }) => id !== current.id);
      const { next, others, steps } = this.reconciler
        ? await this.reconciler.reconcile(resource, updated, current, rest)
        : { next: updated, others: rest, steps: [] };
      // A document may always shrink, even under a limit that has been lowered since.
      if (this.#isTooMuch(next, this.#live(others)) && bytesOf([next]) > bytesOf([current]))
        throw this.#tooMuch();
      const effects = sideEffects(rest, others, [], steps);
      if (!(await this.#table.replace(this.#key(resource), current.etag, next, effects))) {
        throw staleTag();
      }
      const list = all.map(({ id }) => others.find((each) => each.id === id) ?? next);
      // While a refresh was being committed, a reader may have found the publication expired.
      const isNews = body || next !== updated || current.expiresAt <= clock.now();
      if (isNews) this.#announce(resource, all, list);
      else this.#cache.set(resource, list);
      return next;
    });
  }

  remove(resource: string, current: Publication<State>): Promise<void> {
    return this.#change(resource, async (all) => {
      if (!(await this.#table.remove(this.#key(resource), current.etag))) throw staleTag();
      const rest = all.filter(({ id }) => id !== current.id);
      this.#announce(resource, all, rest);
    });
  }

  /** Drops what is cached of a resource, after an expiry or another node's write. */
  invalidate(resource: string): Promise<void> {
    return this.#mutex.run(resource, async () =>
      this.#announce(resource, this.#cache.get(resource), undefined),
    );
  }

  /** Empties the cache at once, and tells listeners and observers over many event-loop turns. */
  async invalidateAll(): Promise<void> {
    const observed = this.observers.size > 0 ? this.#cache.keys() : [];
    const resources = [...this.#listeners.watchedKeys(), ...observed];
    this.#cache.clear();
    for (const resource of this.#mutex.keys()) void this.invalidate(resource);
    for (const [count, resource] of resources.entries()) {
      if (count % INVALIDATED_PER_TURN === INVALIDATED_PER_TURN - 1) await nextTurn();
      this.#listeners.tell(resource);
    }
  }

  /** The oldest obsolete publications to evict so that `next` fits. Refuses if too few are. */
  #makeRoom(next: Publication<State>, all: readonly Publication<State>[]): Publication<State>[] {
    const { maxPublications } = this.options.limits;
    const evicted = [];
    for (let kept = this.#live(all); ;) {
      const isTooMany = kept.length >= maxPublications;
      if (!isTooMany && !this.#isTooMuch(next, kept)) return evicted;
      const spent = kept.findLast((each) => this.reconciler?.isSpent(each.state));
      if (!spent && !isTooMany) throw this.#tooMuch();
      if (!spent) throw new Refusal(403, `A resource may have ${maxPublications} publications`);
      evicted.push(spent);
      kept = kept.filter((each) => each !== spent);
    }
  }

  #isTooMuch(next: Publication<State>, others: readonly Publication<State>[]): boolean {
    return exceeds([next, ...others], this.options.limits.maxPublishedSize);
  }

  #tooMuch(): Refusal {
    const bytes = this.options.limits.maxPublishedSize;
    return new Refusal(413, `The publications of a resource may have ${bytes} bytes together`);
  }

  /** `all` only adds to the estimate of the work, since a reconciler reads every publication. */
  async #apply(
    resource: string,
    body: Body,
    current: Publication<State> | undefined,
    all: readonly Publication<State>[],
  ): Promise<Content<State>> {
    const { format } = this;
    const read = this.reconciler ? all : current ? [current] : [];
    if (body.bytes.length + sizeOf(read) > HEAVY_SIZE) {
      if (format.applyOnThread)
        return { document: await format.applyOnThread(resource, body, current?.document) };
      await heavyTurn(resource);
    }
    const state = format.apply(body, current);
    return { document: format.write(state), state };
  }

  #publication(
    { id, createdAt, origin }: Pick<PublicationRow, 'id' | 'createdAt' | 'origin'>,
    expires: number,
    { document, state }: Content<State>,
  ): Publication<State> {
    const { clock, limits } = this.options;
    if (exceeds([{ document }], limits.maxDocumentSize)) {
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
      const all = this.known(resource) ?? (await this.#load(resource));
      try {
        return await job(all);
      } catch (error) {
        // A failed write may have been committed, and a stale tag means that another node wrote.
        if (!(error instanceof Refusal) || error.status === 412)
          this.#announce(resource, all, undefined);
        // A refusal awaits no commit, so without this many costly ones would block the event loop.
        await nextTurn();
        throw error;
      }
    });
  }

  async #load(resource: string): Promise<readonly Publication<State>[]> {
    const cached = this.#cache.get(resource);
    if (cached) return cached;
    this.#interest.add(resource);
    const rows = await this.#table.list(this.#key(resource));
    const all = rows.map((row) => new Publication(row, this.format));
    this.#cache.set(resource, all);
    return all;
  }

  /** Caches `after`, or with undefined drops the resource's entry, and calls the listeners. */
  #announce(
    resource: string,
    before: readonly Publication<State>[] | undefined,
    after: readonly Publication<State>[] | undefined,
  ): void {
    if (after) this.#cache.set(resource, after);
    else this.#cache.delete(resource);
    this.#listeners.tell(resource, before);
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

/** The other writes of a commit. Undefined if there are none, so that one statement is enough. */
function sideEffects<State>(
  before: readonly Publication<State>[],
  after: readonly Publication<State>[],
  evicted: readonly Publication<State>[],
  steps: readonly Step[],
): SideEffects | undefined {
  const revised = after.filter((each) => !before.includes(each));
  return revised.length + evicted.length + steps.length > 0
    ? { revised, evicted, steps }
    : undefined;
}
