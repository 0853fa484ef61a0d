import type {
  EventPackage,
  StateSource,
  SubscriptionRequest,
  TerminationReason,
} from '../../events/package.js';
import type { Subscriptions } from '../../events/subscribe/subscriptions.js';
import type { Clock } from '../../runtime/clock.js';
import type { Log } from '../../runtime/log.js';
import { Refusal } from '../../sip/message/response.js';
import { type Database, warnUnlessUnavailable } from '../../store/database.js';
import type { Interest } from '../../store/interest.js';
import { WatcherTable } from '../../store/tables/watchers.js';
import { requireAccept } from '../accept.js';
import { subscriptionOf } from '../lists/member.js';
import type { UserRules } from '../policy/user-rules.js';
import type { PresenceSource } from '../presence/source.js';
import type { PresencePackage } from '../presence/package.js';
import { WATCHERINFO_TYPE, type WatcherList } from './document.js';
import { WatcherTracker, type TrackerContext } from './tracker.js';

export interface WinfoOptions {
  readonly subscriptions: Pick<Subscriptions, 'get'>;
  readonly rules: UserRules;
  readonly database: Database;
  readonly clock: Clock;
  readonly log: Log;
}

/** RFC 3857 §4.7.1: a watcher stays `waiting` long enough for the user to log in days later. */
const WAITING_TIME = 7 * 86_400_000;
/** The limit on waiting entries for one user, and for one watcher. */
const MAX_WAITING = 256;

/** Watcher information for presence (RFC 3857). */
export class WinfoPackage implements EventPackage {
  readonly event = 'presence.winfo';
  readonly defaultExpires = 3600;
  readonly #trackers = new Map<string, WatcherTracker>();
  readonly #context: TrackerContext;
  readonly #interest: Interest;

  constructor(presence: PresencePackage, options: WinfoOptions) {
    const { rules, database, clock, log, subscriptions } = options;
    const isFetch = (id: string): boolean =>
      (subscriptions.get(subscriptionOf(id))?.timeLeft ?? Infinity) <= 0;
    const report = (error: unknown): void =>
      warnUnlessUnavailable(log, 'Cannot store a waiting watcher', error);
    this.#context = { presence, rules, clock, isFetch, report, table: new WatcherTable(database) };
    presence.on('opened', ({ resource }) => this.#trackers.get(resource)?.changed());
    presence.on('closed', (source, reason) => this.#closed(source, reason));
    presence.on('pending', (source) => {
      // A list member has no subscription row, so store it as waiting for other nodes to see.
      if (database.shared && !subscriptions.get(source.id)) this.#letWait(source);
    });
    this.#interest = database.interest('watchers', {
      needs: (resource) => this.#trackers.has(resource),
      changed: (resource) => this.#trackers.get(resource)?.reread(),
    });
    database.on('changed', (change) => {
      const isAboutWatchers =
        change.table === 'waiting_watchers' ||
        (change.table === 'subscriptions' && change.event === presence.event);
      if (isAboutWatchers) this.#trackers.get(change.resource)?.reread();
    });
    database.on('resync', () => {
      for (const tracker of this.#trackers.values()) tracker.reread();
    });
  }

  open(request: SubscriptionRequest, changed: () => void): StateSource {
    const { resource, watcher } = request;
    if (watcher !== resource) throw new Refusal(403, `Only ${resource} may see its watchers`);
    requireAccept(request, WATCHERINFO_TYPE);
    this.#interest.add(resource);
    const tracker = this.#trackers.get(resource) ?? new WatcherTracker(resource, this.#context);
    const observer = { changed };
    this.#trackers.set(resource, tracker);
    tracker.observers.add(observer);
    let base: WatcherList | undefined;
    return {
      // A NOTIFY visits every watcher, so allow 1 ms for each, up to the 5 s of RFC 3857 §4.10.
      get minInterval() {
        return Math.min(5000, 100 * Math.floor(tracker.size / 100));
      },
      async snapshot() {
        const list = await tracker.list();
        return {
          state: 'active',
          etag: () => list.etag,
          deliver(full, version) {
            const body = list.since(full ? undefined : base, version);
            base = list;
            return body;
          },
        };
      },
      close: () => {
        if (!tracker.observers.delete(observer) || tracker.observers.size > 0) return;
        tracker.close();
        this.#trackers.delete(resource);
      },
    };
  }

  #closed(source: PresenceSource, reason: TerminationReason | undefined): void {
    const tracker = this.#trackers.get(source.resource);
    if (reason) tracker?.ended(source.id, reason);
    if (reason === 'timeout' && source.handling === 'confirm') this.#letWait(source);
    else tracker?.reread();
  }

  #letWait({ id, resource, watcher }: PresenceSource): void {
    const { table, clock, report } = this.#context;
    const now = clock.now();
    const row = { id, watcher, expiresAt: now + WAITING_TIME };
    const written = table.addWaiting(resource, row, now, MAX_WAITING).catch(report);
    this.#trackers.get(resource)?.reread(written);
    // Read again afterwards: a tracker opened during the write may have missed the row.
    void written.then(() => this.#trackers.get(resource)?.reread());
  }
}
