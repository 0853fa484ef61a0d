import { repeat, type Timer } from '../../runtime/clock.js';
import { Deadlines } from '../../runtime/deadlines.js';
import type { Log } from '../../runtime/log.js';
import { warnUnlessUnavailable } from '../../store/database.js';
import type { SubscriptionRow } from '../../store/tables/subscriptions.js';
import { BLOCK } from './ownership.js';
import { fromRow, SharedPreferences, type SubscriptionRecord } from './record.js';
import { STORAGE_RETRY, Subscription, type SubscriptionHost } from './subscription.js';

/** Rows that are restored or adopted with one query. */
const PAGE = 64;

/** The subscriptions on which this node sends, and the restoring of stored ones. */
export class Subscriptions {
  readonly #host: SubscriptionHost;
  readonly #byId = new Map<string, Subscription>();
  readonly #countByWatcher = new Map<string, number>();
  #retry: Timer | undefined;
  #adopter: Timer | undefined;
  #isClosed = false;

  constructor(
    host: Omit<SubscriptionHost, 'expiries' | 'preferences' | 'forget'>,
    private readonly log: Log,
  ) {
    this.#host = {
      ...host,
      expiries: new Deadlines(host.clock, (subscription) => void subscription.expire()),
      preferences: new SharedPreferences(),
      forget: (subscription) => this.#forget(subscription),
    };
  }

  get(id: string): Subscription | undefined {
    return this.#byId.get(id);
  }

  /** The subscriptions that have a row. */
  *stored(): Iterable<Subscription> {
    for (const subscription of this.#byId.values()) if (subscription.isStored) yield subscription;
  }

  countOf(watcher: string): number {
    return this.#countByWatcher.get(watcher) ?? 0;
  }

  /** `reserved` comes from the row of a stored subscription, and is absent for a new one. */
  add(record: SubscriptionRecord, reserved?: number): Subscription {
    const subscription = new Subscription(this.#host, record, reserved);
    const { id, watcher } = record.request;
    this.#byId.set(id, subscription);
    this.#countByWatcher.set(watcher, this.countOf(watcher) + 1);
    if (this.#isClosed) subscription.release();
    return subscription;
  }

  /** Restores this node's rows, and from then on follows what other nodes do. */
  start(): void {
    const { database, clock } = this.#host;
    database.on('resync', () => void this.#restoreAll());
    database.on('changed', (change) => {
      // The notification may be older than a move back to this node, so the row decides.
      if (change.table === 'subscriptions' && change.node !== database.node) {
        this.get(change.id)?.verifyOwnership();
      }
    });
    if (database.shared) this.#adopter = repeat(clock, 1000, () => this.#adopt());
    void this.#restoreAll();
  }

  /** Takes up a row that this node owns. What its watcher last received is not known. */
  restore(row: SubscriptionRow): Subscription {
    const known = this.get(row.id);
    // A reservation above our own means that another node has sent on the dialog meanwhile.
    if (known && !(known.isStored && known.ownership.reserved < row.reserved)) return known;
    known?.release();
    return this.add(fromRow(row), row.reserved);
  }

  close(): void {
    this.#isClosed = true;
    this.#retry?.cancel();
    this.#adopter?.cancel();
    for (const subscription of this.#byId.values()) subscription.release();
  }

  /** Reads a page at a time, while requests are already being served. */
  async #restoreAll(): Promise<void> {
    const { clock } = this.#host;
    for (const subscription of this.stored()) subscription.schedule('change');
    try {
      for (let after: string | undefined = ''; after !== undefined && !this.#isClosed;)
        after = await this.#restorePage(after);
    } catch (error) {
      if (this.#isClosed) return;
      warnUnlessUnavailable(this.log, 'Cannot read the stored subscriptions', error);
      this.#retry?.cancel();
      this.#retry = clock.after(STORAGE_RETRY, () => void this.#restoreAll());
    }
  }

  /**
   * Resolves to the page's last id, or undefined at the end. A single server reserves numbers for the
   * whole page with one write. In a cluster, each row's own write proves who owns it.
   */
  async #restorePage(afterId: string): Promise<string | undefined> {
    const { table, database } = this.#host;
    const block = database.shared ? 0 : BLOCK;
    const rows = await (block
      ? table.reserveOwned(afterId, PAGE, block)
      : table.owned(afterId, PAGE));
    for (const row of rows) {
      if (this.get(row.id)) continue;
      const subscription = this.add(fromRow(row), row.reserved - block);
      if (block) subscription.ownership.blockReserved();
      subscription.schedule('full');
    }
    const ids = rows.map(({ id }) => id);
    return (block ? ids.sort() : ids).at(-1);
  }

  /** Takes over the subscriptions of dead nodes. */
  async #adopt(): Promise<void> {
    const { table, database, clock, mutex } = this.#host;
    try {
      while (!this.#isClosed && database.leaseEpoch !== undefined) {
        const rows = await table.adopt(clock.now(), PAGE);
        if (rows.length === 0) break;
        for (const row of rows) {
          void mutex.run(row.id, async () => this.restore(row).schedule('full'));
        }
      }
    } catch (error) {
      if (this.#isClosed) return;
      warnUnlessUnavailable(this.log, 'Cannot take over subscriptions', error);
    }
  }

  #forget({ record: { request } }: Subscription): void {
    const left = this.countOf(request.watcher) - 1;
    if (left > 0) this.#countByWatcher.set(request.watcher, left);
    else this.#countByWatcher.delete(request.watcher);
    this.#byId.delete(request.id);
  }
}
