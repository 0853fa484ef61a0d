import { repeat, type Timer } from '../../runtime/clock.js';
import { Deadlines } from '../../runtime/deadlines.js';
import { messageOf } from '../../runtime/log.js';
import type { SubscriptionRow } from '../../store/tables/subscriptions.js';
import { RETRY_AFTER } from './notify-sender.js';
import { Subscription, type SubscriptionHost } from './subscription.js';
import { fromRow, SharedPreferences, type SubscriptionRecord } from './record.js';

const PAGE = 250;

/** The subscriptions on which this node sends, and how stored ones become such. */
export class Subscriptions {
  readonly #host: SubscriptionHost;
  readonly #byId = new Map<string, Subscription>();
  readonly #countByWatcher = new Map<string, number>();
  #retry: Timer | undefined;
  #adopter: Timer | undefined;
  #isClosed = false;

  constructor(host: Omit<SubscriptionHost, 'expiries' | 'preferences' | 'forget'>) {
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

  /** Those that are committed and not ending. */
  *stored(): Iterable<Subscription> {
    for (const subscription of this.#byId.values()) if (subscription.isStored) yield subscription;
  }

  countOf(watcher: string): number {
    return this.#countByWatcher.get(watcher) ?? 0;
  }

  /** `reserved` comes from the row of a stored subscription. */
  add(record: SubscriptionRecord, reserved?: number): Subscription {
    const subscription = new Subscription(this.#host, record, reserved);
    const { id, watcher } = record.request;
    this.#byId.set(id, subscription);
    this.#countByWatcher.set(watcher, this.countOf(watcher) + 1);
    if (this.#isClosed) subscription.release();
    return subscription;
  }

  /** Takes up this node's rows, and from then on follows what other nodes do. */
  start(): void {
    const { database, clock } = this.#host;
    database.on('resync', () => void this.#restoreAll());
    database.on('changed', (table, key) => {
      const [, , id = '', node] = key.split(' ');
      // The hint may be older than a move back here, so the row has the last word.
      if (table === 'subscriptions' && node !== database.node) this.get(id)?.rewrite();
    });
    if (database.shared) this.#adopter = repeat(clock, 1000, () => this.#adopt());
    void this.#restoreAll();
  }

  /** Takes up a row that is this node's. Nobody knows what its watcher last received. */
  restore(row: SubscriptionRow): Subscription {
    const known = this.get(row.id);
    // Numbers above our own reservation mean that another node has sent on it meanwhile.
    if (known && !(known.isStored && known.reserved < row.reserved)) return known;
    known?.release();
    return this.add(fromRow(row), row.reserved);
  }

  /** A page at a time, while requests are already being served. */
  async #restoreAll(): Promise<void> {
    const { table, log, clock } = this.#host;
    for (const subscription of this.stored()) subscription.outbox.owe('change');
    try {
      for (let after: string | undefined = ''; after !== undefined && !this.#isClosed;) {
        const rows: SubscriptionRow[] = await table.owned(after, PAGE);
        for (const row of rows) {
          if (!this.get(row.id)) this.add(fromRow(row), row.reserved).outbox.owe('full');
        }
        after = rows.at(-1)?.id;
      }
    } catch (error) {
      if (this.#isClosed) return;
      log.warn('Cannot read the stored subscriptions', { error: messageOf(error) });
      this.#retry?.cancel();
      this.#retry = clock.after(RETRY_AFTER, () => void this.#restoreAll());
    }
  }

  async #adopt(): Promise<void> {
    const { table, database, clock, log, mutex } = this.#host;
    try {
      while (!this.#isClosed && database.leaseEpoch !== undefined) {
        const rows = await table.adopt(clock.now(), PAGE);
        if (rows.length === 0) break;
        for (const row of rows)
          void mutex.run(row.id, async () => this.restore(row).outbox.owe('full'));
      }
    } catch (error) {
      if (!this.#isClosed) log.warn('Cannot take over subscriptions', { error: messageOf(error) });
    }
  }

  close(): void {
    this.#isClosed = true;
    this.#retry?.cancel();
    this.#adopter?.cancel();
    for (const subscription of this.#byId.values()) subscription.release();
  }

  #forget({ record: { request: interest } }: Subscription): void {
    const left = this.countOf(interest.watcher) - 1;
    if (left > 0) this.#countByWatcher.set(interest.watcher, left);
    else this.#countByWatcher.delete(interest.watcher);
    this.#byId.delete(interest.id);
  }
}
