import type { DateSteps } from '../../runtime/date-steps.js';
import { serviceUnavailable } from '../../sip/message/response.js';
import type { BackEndKey, BackEndTable } from '../../store/tables/back-end-subscriptions.js';
import { type BackEndRecord, fromRow, idOf, toRow } from './record.js';
import { afterDateStep } from './transitions.js';

type Maybe = BackEndRecord | undefined;

/** `update` fails if another node writes first this many times in a row. */
const MAX_ATTEMPTS = 5;

/** The row of one back-end subscription, cached. The caller runs `read` and `update` one at a time. */
export class StoredRecord {
  readonly id: string;
  #record: Maybe;
  #etag = '';
  #isStale = true;

  /** `changed` is called after each write by this node, and after each read of the row. */
  constructor(
    private readonly table: BackEndTable,
    private readonly key: BackEndKey,
    private readonly dateSteps: DateSteps,
    private readonly changed: (before: Maybe, after: Maybe, isOwnWrite: boolean) => void,
  ) {
    this.id = idOf(key);
  }

  /** The record as last read or written, with its times moved by any step of the date since. */
  get last(): Maybe {
    const step = this.dateSteps.take();
    if (step !== 0 && this.#record) this.#record = afterDateStep(this.#record, step);
    return this.#record;
  }

  invalidate(): void {
    this.#isStale = true;
  }

  async read(): Promise<Maybe> {
    if (!this.#isStale) return this.last;
    // An `invalidate` during the read must count, so the flag is cleared first.
    this.#isStale = false;
    const row = await this.#orStale(this.table.find(this.id));
    // A row that nobody has written meanwhile still has the times from before a step of the date.
    const { last } = this;
    const isSame = row?.etag === this.#etag && row.node === last?.node;
    this.#take(isSame ? last : row && fromRow(row), row?.etag, false);
    return this.#record;
  }

  /** Commits `change(record)`, where undefined is no row. It runs again if another node came first. */
  async update(change: (record: Maybe) => Maybe): Promise<Maybe> {
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const before = await this.read();
      const after = change(before);
      if (after === before || (await this.#write(after))) return after;
      this.invalidate();
    }
    throw serviceUnavailable('The subscription keeps changing');
  }

  async #write(record: Maybe): Promise<boolean> {
    const { table } = this;
    const row = record && toRow(this.key, record);
    let writing: Promise<boolean>;
    if (!row) writing = table.remove(this.id, this.#etag);
    else writing = this.#record ? table.replace(this.#etag, row) : table.insert(row);
    if (!(await this.#orStale(writing))) return false;
    this.#take(record, row?.etag, true);
    return true;
  }

  #take(record: Maybe, etag = '', isOwnWrite: boolean): void {
    const before = this.#record;
    [this.#record, this.#etag] = [record, etag];
    this.changed(before, record, isOwnWrite);
  }

  /** A write that fails may have been committed all the same. */
  #orStale<Result>(query: Promise<Result>): Promise<Result> {
    return query.catch((error: unknown) => {
      this.invalidate();
      throw error;
    });
  }
}
