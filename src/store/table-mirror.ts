import { ChangeListeners } from '../runtime/change-listeners.js';
import type { Clock, Timer } from '../runtime/clock.js';
import type { Log } from '../runtime/log.js';
import { contentToken } from '../runtime/token.js';
import { type Database, warnUnlessUnavailable } from './database.js';
import type { SharedTable } from './tables/shared.js';

export interface MirrorContext {
  readonly database: Database;
  readonly clock: Clock;
  readonly log: Log;
}

const PAGE = 100;
/** Milliseconds until a read that the database failed is tried again. */
const RETRY = 1000;

/** All rows of a table that seldom changes, in memory, so that a look-up needs no read. */
export class TableMirror<Value> {
  /** Listeners are called once the mirror holds a changed row, whichever node wrote the row. */
  readonly changes = new ChangeListeners();
  readonly #values = new Map<string, Value>();
  /** A hash of each row's text. */
  readonly #tokens = new Map<string, string>();
  /** The resources whose row must be read again. `undefined` stands for the whole table. */
  readonly #stale = new Set<string | undefined>();
  #reading: Promise<void> | undefined;
  #retry: Timer | undefined;
  #isLoaded = false;
  #isClosed = false;

  constructor(
    private readonly table: SharedTable,
    private readonly decode: (detail: string, resource: string) => Value,
    private readonly context: MirrorContext,
  ) {
    context.database.on('changed', (change) => {
      if (change.table === table.name) void this.#reread(change.resource);
    });
    context.database.on('resync', () => void this.#reread(undefined));
    void this.#reread(undefined);
  }

  /** The rows by resource, with every change that this node has made or heard of. */
  async current(): Promise<ReadonlyMap<string, Value>> {
    while (this.#reading || this.#stale.size > 0) {
      await (this.#reading ??= this.#readStale().finally(() => (this.#reading = undefined)));
    }
    return this.#values;
  }

  /** Like `current`, and with all that other nodes have committed so far. */
  async latest(): Promise<ReadonlyMap<string, Value>> {
    await this.context.database.catchUp();
    return this.current();
  }

  /** Sets a row, or without `detail` removes it. Resolves to false if there was none to remove. */
  async write(resource: string, detail: string | undefined): Promise<boolean> {
    const { table } = this;
    try {
      return (await (detail ? table.put(resource, detail) : table.remove(resource))) > 0;
    } finally {
      // A write that failed may have happened all the same.
      await this.#reread(resource);
    }
  }

  close(): void {
    this.#isClosed = true;
    this.#retry?.cancel();
  }

  async #reread(resource: string | undefined): Promise<void> {
    const { clock, log } = this.context;
    if (this.#isClosed) return;
    this.#stale.add(resource);
    await this.current().catch((error: unknown) => {
      if (this.#isClosed) return;
      warnUnlessUnavailable(log, 'Cannot read a table', error, { table: this.table.name });
      this.#retry?.cancel();
      this.#retry = clock.after(RETRY, () => void this.#reread(resource));
    });
  }

  async #readStale(): Promise<void> {
    for (const resource of this.#stale) {
      // Deleted first, so that a change during the read causes another read.
      this.#stale.delete(resource);
      try {
        if (resource === undefined) await this.#readAll();
        else this.#take(resource, await this.table.get(resource));
      } catch (error) {
        this.#stale.add(resource);
        throw error;
      }
    }
  }

  async #readAll(): Promise<void> {
    const gone = new Set(this.#values.keys());
    for (let after: string | undefined = ''; after !== undefined;) {
      const rows = await this.table.page(after, PAGE);
      for (const { resource, detail } of rows) {
        gone.delete(resource);
        this.#take(resource, detail);
      }
      after = rows[PAGE - 1]?.resource;
    }
    for (const resource of gone) this.#take(resource, undefined);
    this.#isLoaded = true;
  }

  #take(resource: string, detail: string | undefined): void {
    if ((detail && contentToken(detail)) === this.#tokens.get(resource)) return;
    if (detail) {
      this.#values.set(resource, this.decode(detail, resource));
      this.#tokens.set(resource, contentToken(detail));
    } else {
      this.#values.delete(resource);
      this.#tokens.delete(resource);
    }
    if (this.#isLoaded) this.changes.tell(resource);
  }
}
