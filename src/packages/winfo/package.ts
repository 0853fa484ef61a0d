import type { EventPackage, Feed, Interest, TerminationReason } from '../../events/package.js';
import type { Subscriptions } from '../../events/subscriptions.js';
import type { Clock } from '../../runtime/clock.js';
import { type Log, messageOf } from '../../runtime/log.js';
import { Refusal } from '../../sip/response.js';
import type { Database } from '../../store/database.js';
import { WatcherTable } from '../../store/watchers.js';
import { requireAccept } from '../accept.js';
import { subscriptionOf } from '../lists/member.js';
import type { PresenceFeed } from '../presence/feed.js';
import type { PresencePackage } from '../presence/package.js';
import { WATCHERINFO_TYPE, type WatcherList } from './document.js';
import { Roster, type RosterSources } from './roster.js';

export interface WinfoOptions {
  readonly subscriptions: Pick<Subscriptions, 'get'>;
  readonly database: Database;
  readonly clock: Clock;
  readonly log: Log;
}

/** RFC 3857 §4.7.1: long enough to log in days later, and bounded for each user and each watcher. */
const WAITING_TIME = 7 * 86_400_000;
const MAX_WAITING = 256;

/** Watcher information for presence (RFC 3857). */
export class WinfoPackage implements EventPackage {
  readonly event = 'presence.winfo';
  readonly defaultExpires = 3600;
  readonly #rosters = new Map<string, Roster>();
  readonly #sources: RosterSources;

  constructor(presence: PresencePackage, { database, clock, log, subscriptions }: WinfoOptions) {
    const isFetch = (id: string): boolean =>
      (subscriptions.get(subscriptionOf(id))?.terms.expiresAt ?? Infinity) <= clock.now();
    const report = (error: unknown): void =>
      log.warn('Cannot store a waiting watcher', { error: messageOf(error) });
    this.#sources = { presence, clock, isFetch, report, table: new WatcherTable(database) };
    presence.on('opened', ({ resource }) => this.#rosters.get(resource)?.changed());
    presence.on('closed', (feed, reason) => this.#closed(feed, reason));
    presence.on('pending', (feed) => {
      // A member of a list has no row of its own, yet on any node its owner must be able to approve.
      if (database.shared && !subscriptions.get(feed.id)) this.#letWait(feed);
    });
    database.on('changed', (table, key) => {
      const [first = '', second = ''] = key.split(' ');
      if (table === 'waiting_watchers') this.#rosters.get(first)?.reread();
      if (table === 'subscriptions' && first === 'presence') this.#rosters.get(second)?.reread();
    });
    database.on('resync', () => {
      for (const roster of this.#rosters.values()) roster.reread();
    });
  }

  open(interest: Interest, changed: () => void): Feed {
    const { resource, watcher } = interest;
    if (watcher !== resource) throw new Refusal(403, `Only ${resource} may see its watchers`);
    requireAccept(interest, WATCHERINFO_TYPE);
    const roster = this.#rosters.get(resource) ?? new Roster(resource, this.#sources);
    const observer = { changed };
    this.#rosters.set(resource, roster);
    roster.observers.add(observer);
    let base: WatcherList | undefined;
    return {
      // A NOTIFY takes a pass over all watchers. The 5 s of §4.10 are reached at 5,000 of them.
      get minInterval() {
        return Math.min(5000, 100 * Math.floor(roster.size / 100));
      },
      async snapshot() {
        const list = await roster.list();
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
        if (!roster.observers.delete(observer) || roster.observers.size > 0) return;
        roster.close();
        this.#rosters.delete(resource);
      },
    };
  }

  #closed(feed: PresenceFeed, reason: TerminationReason | undefined): void {
    const roster = this.#rosters.get(feed.resource);
    if (reason) roster?.ended(feed.id, reason);
    if (reason === 'timeout' && feed.handling === 'confirm') this.#letWait(feed);
    else roster?.reread();
  }

  #letWait({ id, resource, watcher }: PresenceFeed): void {
    const { table, clock, report } = this.#sources;
    const now = clock.now();
    const row = { id, watcher, expiresAt: now + WAITING_TIME };
    const written = table.addWaiting(resource, row, now, MAX_WAITING).catch(report);
    this.#rosters.get(resource)?.reread(written);
    // A roster that is opened meanwhile reads too early.
    void written.then(() => this.#rosters.get(resource)?.reread());
  }
}
