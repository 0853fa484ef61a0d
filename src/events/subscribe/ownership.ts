import type { Database } from '../../store/database.js';
import type { SubscriptionTable } from '../../store/tables/subscriptions.js';
import { type SubscriptionRecord, toRow } from './record.js';

export interface RowStore {
  readonly database: Database;
  readonly table: SubscriptionTable;
}

/** How many CSeq and version numbers one write reserves, so that a NOTIFY needs no write. */
export const BLOCK = 10_000;
/** RFC 3261 §8.1.1.5. */
const MAX_CSEQ = 2 ** 31 - 1;

/**
 * This node's hold on the row of one subscription. Only the node that owns the row may send, and
 * only with numbers that the row has reserved, so no CSeq repeats after a restart or a takeover.
 * Callers run the writes of one row one at a time.
 */
export class RowOwnership {
  #reserved: number;
  /** The lease epoch in which a write last proved that the row is this node's. */
  #provenIn: number | undefined;
  /**
   * Rises whenever another node may have taken the row. A write that began before the rise does
   * not prove ownership.
   */
  #doubts = 0;
  /** A removal is `uncertain` if it failed, because it may have been committed all the same. */
  #removal: 'none' | 'uncertain' | 'done' = 'none';

  /** `reserved` is the value in the row, or 0 for a subscription that has no row yet. */
  constructor(
    private readonly store: RowStore,
    reserved: number,
  ) {
    this.#reserved = reserved;
  }

  /** No CSeq or version above this number may be used. */
  get reserved(): number {
    return this.#reserved;
  }

  get isOutOfNumbers(): boolean {
    return this.#reserved > MAX_CSEQ - BLOCK;
  }

  /** False while the database is away or a removal is uncertain: `update` would prove nothing. */
  get canBeProven(): boolean {
    return this.store.database.leaseEpoch !== undefined && this.#removal === 'none';
  }

  /** Whether a NOTIFY with this CSeq may go out now. No node can take over a removed row. */
  permits(cseq: number): boolean {
    if (this.#removal === 'done') return true;
    const { leaseEpoch } = this.store.database;
    return cseq <= this.#reserved && leaseEpoch !== undefined && leaseEpoch === this.#provenIn;
  }

  /** Permits nothing until the row has been written again. */
  invalidate(): void {
    this.#doubts++;
    this.#provenIn = undefined;
  }

  /** Notes that a write for many rows has just reserved one more block in this one. */
  blockReserved(): void {
    this.#reserved += BLOCK;
    if (!this.isOutOfNumbers) this.#provenIn = this.store.database.leaseEpoch;
  }

  /** Creates the row, with a block of numbers above `lastCseq`. */
  async insert(record: SubscriptionRecord, lastCseq: number): Promise<void> {
    await this.#write(record, lastCseq, 'insert');
  }

  /** Rewrites the row with a fresh block of numbers. Resolves to false if another node owns it. */
  update(record: SubscriptionRecord, lastCseq: number): Promise<boolean> {
    return this.#write(record, lastCseq, 'update');
  }

  /** Deletes the row. Resolves to false if another node owns it. */
  async remove(id: string): Promise<boolean> {
    const { table } = this.store;
    const wasOurs =
      (await table.remove(id)) || (this.#removal === 'uncertain' && !(await table.find(id)));
    if (wasOurs) this.#removal = 'done';
    return wasOurs;
  }

  /** Notes that `remove` failed and will be called again. */
  removalFailed(): void {
    this.#removal = 'uncertain';
  }

  /** For a fetch (RFC 6665 §4.4.3), which never has a row. */
  waive(): void {
    this.#removal = 'done';
  }

  async #write(
    record: SubscriptionRecord,
    lastCseq: number,
    verb: 'insert' | 'update',
  ): Promise<boolean> {
    const { table, database } = this.store;
    const [leaseEpoch, doubts] = [database.leaseEpoch, this.#doubts];
    const row = toRow(record, lastCseq + BLOCK);
    if (verb === 'insert') await table.insert(row);
    else if (!(await table.update(row))) return false;
    this.#reserved = row.reserved;
    this.#provenIn = doubts === this.#doubts ? leaseEpoch : undefined;
    this.#removal = 'none';
    return true;
  }
}
