import type { TerminationReason } from '../../events/package.js';
import type { Clock, Timer } from '../../runtime/clock.js';
import { contentToken } from '../../runtime/token.js';
import type { WatcherRow, WatcherTable } from '../../store/tables/watchers.js';
import type { EffectiveRules } from '../policy/ruleset.js';
import { WatcherAuthorization } from '../policy/authorization.js';
import type { FollowedRules, UserRules } from '../policy/user-rules.js';
import type { PresencePackage } from '../presence/package.js';
import { type Entry, WatcherList, type Watching } from './document.js';

export interface TrackerContext {
  readonly presence: PresencePackage;
  readonly rules: UserRules;
  readonly table: WatcherTable;
  readonly clock: Clock;
  /** Whether the subscription of this id ends with its first NOTIFY. */
  readonly isFetch: (id: string) => boolean;
  readonly report: (error: unknown) => void;
}

type Subscriber = Pick<WatcherRow, 'id' | 'watcher'>;
type Stored = readonly [subscribed: readonly WatcherRow[], waiting: readonly WatcherRow[]];

/**
 * Tracks the watchers of a user who subscribes to watcher information. This node's state sources
 * supply local watchers, list members included. The database adds watchers on other nodes, those
 * not yet restored, and those in the `waiting` state.
 */
export class WatcherTracker {
  readonly observers = new Set<{ readonly changed: () => void }>();
  readonly #rules: FollowedRules;
  readonly #authorizations = new WeakMap<Watching, WatcherAuthorization>();
  #stored: Promise<Stored> | undefined;
  /** The writes that the next read of the database must wait for. */
  #written: Promise<unknown> | undefined;
  #current: Promise<WatcherList> | undefined;
  #reading: Promise<unknown> = Promise.resolve();
  #last: WatcherList | undefined;
  #giveUp: Timer | undefined;

  constructor(
    private readonly resource: string,
    private readonly context: TrackerContext,
  ) {
    this.#rules = context.rules.follow(resource, () => this.changed());
  }

  get size(): number {
    return this.#last?.entries.size ?? 0;
  }

  list(): Promise<WatcherList> {
    if (this.#current) return this.#current;
    // Reads run one at a time, since each list is made from the previous list.
    const current = (this.#current = this.#reading.then(() => this.#read()));
    this.#reading = current.catch(() => (this.#current = this.#stored = undefined));
    return current;
  }

  changed(): void {
    this.#current = undefined;
    for (const observer of this.observers) observer.changed();
  }

  /** Discards the cached rows, because they have changed or will once `written` settles. */
  reread(written?: Promise<void>): void {
    this.#stored = undefined;
    if (written) this.#written = Promise.all([this.#written, written]).then(() => {});
    this.changed();
  }

  ended(id: string, reason: TerminationReason): void {
    const entry = this.#last?.entries.get(id);
    if (entry) entry.watching.endedBy = reason;
  }

  close(): void {
    this.#giveUp?.cancel();
    this.#rules.close();
  }

  async #read(): Promise<WatcherList> {
    const { presence, isFetch } = this.context;
    // RFC 3857 §4.7.2: a fetch ends too quickly to be worth reporting.
    const local = [...presence.sourcesOf(this.resource)].filter(({ id }) => !isFetch(id));
    const [rules, [subscribed, waiting]] = await Promise.all([
      this.#rules.effective(),
      (this.#stored ??= this.#readStored()),
    ]);
    const entries = new Map<string, Entry>();
    const live = [...subscribed, ...local];
    for (const subscriber of live) this.#enterLive(entries, subscriber, rules);
    const returned = new Set(live.map(({ watcher }) => watcher));
    for (const row of waiting) this.#enterWaiting(entries, row, rules, returned);
    this.#awaitGiveUp(waiting);
    return (this.#last = new WatcherList(this.resource, entries));
  }

  async #readStored(): Promise<Stored> {
    const { table, clock } = this.context;
    await this.#written;
    const now = clock.now();
    return Promise.all([table.subscribed(this.resource, now), table.waiting(this.resource, now)]);
  }

  #enterLive(entries: Map<string, Entry>, subscriber: Subscriber, rules: EffectiveRules): void {
    const { known, watching, handling } = this.#judge(subscriber, rules);
    if (handling === 'block') return void (watching.endedBy = 'rejected');
    const status = handling === 'confirm' ? 'pending' : 'active';
    const event = known && status === 'active' ? 'approved' : 'subscribe';
    entries.set(subscriber.id, known?.status === status ? known : { watching, status, event });
  }

  #enterWaiting(
    entries: Map<string, Entry>,
    row: WatcherRow,
    rules: EffectiveRules,
    returned: ReadonlySet<string>,
  ): void {
    if (entries.has(row.id)) return;
    const { known, watching, handling } = this.#judge(row, rules);
    const status = 'waiting';
    watching.endedBy =
      handling === 'confirm' ? 'giveup' : handling === 'block' ? 'rejected' : 'approved';
    if (handling === 'confirm' && !returned.has(row.watcher)) {
      entries.set(
        row.id,
        known?.status === status ? known : { watching, status, event: 'timeout' },
      );
    } else {
      const { table, report } = this.context;
      table.removeWaiting(this.resource, row.id).then(() => this.reread(), report);
    }
  }

  #judge({ id, watcher }: Subscriber, rules: EffectiveRules) {
    const known = this.#last?.entries.get(id);
    const watching: Watching = known?.watching ?? {
      token: contentToken(id),
      watcher,
      endedBy: 'timeout',
    };
    const authorization =
      this.#authorizations.get(watching) ?? new WatcherAuthorization(this.resource, watcher);
    this.#authorizations.set(watching, authorization);
    return { known, watching, handling: authorization.under(rules).handling };
  }

  #awaitGiveUp(waiting: readonly WatcherRow[]): void {
    const { clock } = this.context;
    this.#giveUp?.cancel();
    if (waiting.length === 0 || this.observers.size === 0) return;
    const first = Math.min(...waiting.map(({ expiresAt }) => expiresAt));
    this.#giveUp = clock.after(first - clock.now(), () => this.reread());
  }
}
