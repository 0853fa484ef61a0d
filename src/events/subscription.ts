import { isDeepStrictEqual } from 'node:util';
import type { Timer } from '../runtime/clock.js';
import type { Deadlines } from '../runtime/deadlines.js';
import type { Lanes } from '../runtime/lanes.js';
import { type Log, messageOf } from '../runtime/log.js';
import { followContact, hasMoved } from '../sip/dialog.js';
import type { Flow } from '../sip/flow.js';
import type { SipMessage } from '../sip/message.js';
import { Refusal } from '../sip/response.js';
import { parseParameterised } from '../sip/syntax.js';
import { TIMER_F } from '../sip/timers.js';
import { type Database, StorageError } from '../store/database.js';
import type { SubscriptionTable } from '../store/subscriptions.js';
import { Outbox, type OutboxHost, type Owner, type Phase, RETRY_AFTER } from './outbox.js';
import type { EventPackage, Feed, TerminationReason } from './package.js';
import { grantRate, maxRateOf } from './rate.js';
import { detached, type SharedWishes, type Terms, toRow } from './terms.js';

export interface SubscriptionHost extends OutboxHost {
  readonly log: Log;
  readonly database: Database;
  readonly table: SubscriptionTable;
  /** Whatever writes a subscription's row or replaces its feed takes its turn here, by id. */
  readonly lanes: Lanes;
  readonly packages: ReadonlyMap<string, EventPackage>;
  readonly expiries: Deadlines<Subscription>;
  readonly wishes: SharedWishes;
  forget(subscription: Subscription): void;
}

/** How many CSeq and version numbers one write reserves, so that a NOTIFY needs no write. */
const BLOCK = 10_000;
/** RFC 3261 §8.1.1.5. */
const MAX_CSEQ = 2 ** 31 - 1;
const CONTACT_OR_EVENT = /\n(?:contact|m|event|o)[ \t]*:/i;
/** Why a stored subscription ends if its package refuses to take it up. */
const REASONS: Record<number, TerminationReason> = { 403: 'rejected', 481: 'deactivated' };

/** The life of one subscription at the notifier (RFC 6665 §4.2): its row, feed and expiry. */
export class Subscription implements Owner {
  phase: Phase;
  terms: Terms;
  feed: Feed | undefined;
  flow: Flow | undefined;
  reason: TerminationReason | undefined;
  readonly outbox: Outbox;
  /** No CSeq or version above this may be used. */
  reserved: number;
  /** The database's term in which the row was last seen to be ours. */
  #term: number | undefined;
  /** Counts the reasons to doubt that, so that one which comes during a write is not missed. */
  #doubts = 0;
  /** A removal failed, and may have happened all the same. */
  #isRemovalInDoubt = false;
  #retry: Timer | undefined;

  /** `reserved` comes from the row of a stored subscription. */
  constructor(
    private readonly host: SubscriptionHost,
    terms: Terms,
    reserved?: number,
  ) {
    this.terms = host.wishes.share(terms);
    this.phase = reserved === undefined ? 'new' : 'restored';
    this.reserved = reserved ?? 0;
    this.outbox = new Outbox(host, this, this.reserved);
    // Any other condition may have been overtaken by a NOTIFY, which is not recorded.
    if (terms.suppress === '*') this.outbox.progress.suppress = '*';
    if (this.phase === 'restored') host.expiries.add(terms.expiresAt, this);
  }

  get isStored(): boolean {
    return this.phase === 'live' || this.phase === 'restored';
  }

  /**
   * Commits the terms of a SUBSCRIBE and then owes the NOTIFY that answers it, unless that is
   * `suppressed` (RFC 5839 §6.3) or the row is `lost` to another node. A failure changes nothing.
   * The caller holds the lane.
   */
  async accept(
    offered: Terms,
    flow: Flow,
    isLast: boolean,
  ): Promise<'due' | 'suppressed' | 'lost'> {
    const isNew = this.phase === 'new';
    const asked = isNew ? this.terms : this.host.wishes.share(offered);
    const kept = isDeepStrictEqual(asked.interest, this.terms.interest) ? this.feed : undefined;
    const feed = kept ?? (await this.#open(asked));
    let terms: Terms | undefined;
    try {
      const checked = { ...asked, kind: feed.kind, suppress: await this.#check(asked, feed) };
      if ((await this.#store(checked, isLast)) && this.phase !== 'ended') terms = checked;
    } finally {
      if (!kept) (terms ? this.feed : feed)?.close();
    }
    if (!terms) {
      this.release();
      return 'lost';
    }
    this.#disarm();
    const isElsewhere = hasMoved(this.terms.dialog, terms.dialog);
    [this.terms, this.feed, this.flow, this.phase] = [terms, feed, flow, 'live'];
    this.outbox.progress.suppress = terms.suppress;
    this.outbox.resume(isElsewhere);
    const isSuppressed = !isNew && terms.suppress !== undefined;
    if (!isLast) {
      flow.keepUntil(terms.expiresAt + TIMER_F);
      this.host.expiries.add(terms.expiresAt, this);
      this.outbox.owe(isSuppressed ? 'change' : 'full');
    } else if (isSuppressed) this.release('timeout');
    else this.#beginEnding('timeout');
    return isSuppressed ? 'suppressed' : 'due';
  }

  /** Ends the subscription from this side, and tells the watcher why. */
  end(reason: TerminationReason): Promise<void> {
    return this.#remove(() => this.#beginEnding(reason));
  }

  /** Its time is up, unless a refresh is being committed at this moment. */
  expire(): Promise<void> {
    const { expiresAt } = this.terms;
    return this.#remove(
      () => this.#beginEnding('timeout'),
      () => this.terms.expiresAt === expiresAt,
    );
  }

  /** Ends the subscription without another NOTIFY, unless a refresh comes first. */
  async abort(): Promise<void> {
    if (this.phase === 'ending') return this.release();
    const { terms } = this;
    await this.#remove(
      () => this.release('timeout'),
      () => this.terms === terms,
    );
  }

  /** Forgets the subscription, and leaves its row alone. */
  release(reason = this.reason): void {
    if (this.phase === 'ended') return;
    this.phase = 'ended';
    this.#disarm();
    this.outbox.close();
    this.feed?.close(reason);
    this.host.forget(this);
  }

  maySend(cseq: number): boolean {
    if (!this.isStored) return this.phase === 'ending';
    return (
      cseq <= this.reserved && this.#term !== undefined && this.#term === this.host.database.term
    );
  }

  async regain(): Promise<boolean> {
    const { lanes, database } = this.host;
    // The next term wakes every subscription, and a removal is tried until it is certain.
    const mustWait = database.term === undefined || this.#isRemovalInDoubt;
    if (this.phase === 'ended' || (this.isStored && mustWait)) return false;
    try {
      await lanes.run(this.terms.interest.id, async () => {
        if (this.isStored && !(await this.#store(this.terms))) this.release();
        if (this.feed || this.phase === 'ended') return;
        this.feed = await this.#open(this.terms);
        if (!this.isStored && this.phase !== 'ending') this.feed.close();
      });
      if (this.reserved > MAX_CSEQ - BLOCK) await this.end('deactivated');
      return true;
    } catch (error) {
      if (error instanceof Refusal) {
        await this.end(REASONS[error.status] ?? 'noresource');
        return this.phase === 'ending';
      }
      this.report(error);
      this.outbox.oweAfter(RETRY_AFTER, 'change');
      return false;
    }
  }

  /** A 2xx can move the remote target, and with an Event field change the rate (RFC 6446 §5.1). */
  reached(response: SipMessage): void {
    if (this.phase === 'restored') this.phase = 'live';
    if (!CONTACT_OR_EVENT.test(response.head)) return;
    const { terms } = this;
    const dialog = followContact(terms.dialog, response);
    const event = response.header('event');
    const asked = event === undefined ? NaN : maxRateOf(parseParameterised(event).parameters);
    const maxRate = Number.isNaN(asked)
      ? terms.maxRate
      : grantRate(asked, (terms.expiresAt - this.host.clock.now()) / 1000);
    if (dialog === terms.dialog && maxRate === terms.maxRate) return;
    this.terms = detached({ ...terms, dialog, maxRate });
    this.rewrite();
  }

  /** Sends nothing more until the row is written again, which also shows whether it is ours. */
  rewrite(): void {
    this.#doubts++;
    this.#term = undefined;
    this.outbox.owe('change');
  }

  report(error: unknown): void {
    if (this.phase === 'ended' || (error instanceof StorageError && error.unavailable)) return;
    const { resource, watcher } = this.terms.interest;
    this.host.log.warn('Cannot serve a subscription', {
      resource,
      watcher,
      error: messageOf(error),
    });
  }

  async #open({ event, interest }: Terms): Promise<Feed> {
    const eventPackage = this.host.packages.get(event);
    if (!eventPackage) throw new Refusal(489, `The event ${event} is unknown`);
    const feed = await eventPackage.open(interest, this.outbox.owe.bind(this.outbox, 'change'));
    if (this.phase === 'new' || feed.kind === this.terms.kind) return feed;
    feed.close();
    throw new Refusal(481, 'The resource is now of another kind: subscribe anew');
  }

  /** Refuses a new watcher who is not let in, and returns the condition if it holds. */
  async #check({ suppress }: Terms, feed: Feed): Promise<string | undefined> {
    if (this.phase !== 'new' && suppress === undefined) return undefined;
    const snapshot = await feed.snapshot();
    if (this.phase === 'new') {
      if (snapshot.state === 'rejected') throw new Refusal(403, 'This watcher is not allowed');
      if (snapshot.state === 'noresource') throw new Refusal(404, 'There is no such resource');
    }
    if (suppress === undefined || suppress === '*') return suppress;
    return snapshot.state === 'active' && suppress === snapshot.etag() ? suppress : undefined;
  }

  /** Writes the row with a fresh block of numbers, or removes it. False if it is not ours. */
  async #store(terms: Terms, isLast = false): Promise<boolean> {
    const { table, database } = this.host;
    const [term, doubts] = [database.term, this.#doubts];
    const row = toRow(terms, this.outbox.progress.cseq + BLOCK);
    if (this.phase !== 'new') {
      if (!(await (isLast ? table.remove(row.id) : table.update(row)))) return false;
    } else if (!isLast) await table.insert(row);
    this.reserved = row.reserved;
    this.#term = doubts === this.#doubts ? term : undefined;
    this.#isRemovalInDoubt = false;
    return true;
  }

  /** Removes the row and, if it was ours, calls `removed`. Tries again until it knows. */
  async #remove(removed: () => void, isStillDue = () => true): Promise<void> {
    const { table, lanes, clock } = this.host;
    const { id } = this.terms.interest;
    try {
      await lanes.run(id, async () => {
        if (!this.isStored || !isStillDue()) return;
        const wasOurs =
          (await table.remove(id)) || (this.#isRemovalInDoubt && !(await table.find(id)));
        if (wasOurs && this.isStored) removed();
        else this.release();
      });
    } catch (error) {
      if (!this.isStored) return;
      this.report(error);
      this.#isRemovalInDoubt = true;
      this.#retry?.cancel();
      this.#retry = clock.after(RETRY_AFTER, () => void this.#remove(removed, isStillDue));
    }
  }

  #disarm(): void {
    this.host.expiries.delete(this.terms.expiresAt, this);
    this.#retry?.cancel();
  }

  #beginEnding(reason: TerminationReason): void {
    this.phase = 'ending';
    this.reason = reason;
    this.#disarm();
    this.outbox.resume(false);
    this.outbox.owe('full');
  }
}
