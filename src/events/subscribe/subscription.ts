import { isDeepStrictEqual } from 'node:util';
import type { Timer } from '../../runtime/clock.js';
import type { Deadlines } from '../../runtime/deadlines.js';
import type { KeyedMutex } from '../../runtime/keyed-mutex.js';
import { type Log, messageOf } from '../../runtime/log.js';
import { followContact, hasMoved } from '../../sip/dialog/dialog.js';
import type { Flow } from '../../sip/flow.js';
import type { SipMessage } from '../../sip/message/message.js';
import { Refusal } from '../../sip/message/response.js';
import { parseParameterised } from '../../sip/message/syntax.js';
import { TIMER_F } from '../../sip/timers.js';
import { type Database, StorageError } from '../../store/database.js';
import type { SubscriptionTable } from '../../store/tables/subscriptions.js';
import { Outbox, type OutboxHost, type Owner, type Phase, RETRY_AFTER } from './notify-sender.js';
import type { EventPackage, StateSource, TerminationReason } from '../package.js';
import { grantRate, maxRateOf } from './rate.js';
import { detached, type SharedPreferences, type SubscriptionRecord, toRow } from './record.js';

export interface SubscriptionHost extends OutboxHost {
  readonly log: Log;
  readonly database: Database;
  readonly table: SubscriptionTable;
  /** Whatever writes a subscription's row or replaces its source takes its turn here, by id. */
  readonly mutex: KeyedMutex;
  readonly packages: ReadonlyMap<string, EventPackage>;
  readonly expiries: Deadlines<Subscription>;
  readonly preferences: SharedPreferences;
  forget(subscription: Subscription): void;
}

/** How many CSeq and version numbers one write reserves, so that a NOTIFY needs no write. */
const BLOCK = 10_000;
/** RFC 3261 §8.1.1.5. */
const MAX_CSEQ = 2 ** 31 - 1;
const CONTACT_OR_EVENT = /\n(?:contact|m|event|o)[ \t]*:/i;
/** Why a stored subscription ends if its package refuses to take it up. */
const REASONS: Record<number, TerminationReason> = { 403: 'rejected', 481: 'deactivated' };

/** The life of one subscription at the notifier (RFC 6665 §4.2): its row, source and expiry. */
export class Subscription implements Owner {
  phase: Phase;
  record: SubscriptionRecord;
  source: StateSource | undefined;
  flow: Flow | undefined;
  reason: TerminationReason | undefined;
  readonly outbox: Outbox;
  /** No CSeq or version above this may be used. */
  reserved: number;
  /** The database's leaseEpoch in which the row was last seen to be ours. */
  #leaseEpoch: number | undefined;
  /** Counts the reasons to doubt that, so that one which comes during a write is not missed. */
  #doubts = 0;
  /** A removal failed, and may have happened all the same. */
  #isRemovalInDoubt = false;
  #retry: Timer | undefined;

  /** `reserved` comes from the row of a stored subscription. */
  constructor(
    private readonly host: SubscriptionHost,
    record: SubscriptionRecord,
    reserved?: number,
  ) {
    this.record = host.preferences.share(record);
    this.phase = reserved === undefined ? 'new' : 'restored';
    this.reserved = reserved ?? 0;
    this.outbox = new Outbox(host, this, this.reserved);
    // Any other condition may have been overtaken by a NOTIFY, which is not recorded.
    if (record.suppress === '*') this.outbox.progress.suppress = '*';
    if (this.phase === 'restored') host.expiries.add(record.expiresAt, this);
  }

  get isStored(): boolean {
    return this.phase === 'live' || this.phase === 'restored';
  }

  /**
   * Commits the record of a SUBSCRIBE and then owes the NOTIFY that answers it, unless that is
   * `suppressed` (RFC 5839 §6.3) or the row is `lost` to another node. A failure changes nothing.
   * The caller holds the lane.
   */
  async accept(
    offered: SubscriptionRecord,
    flow: Flow,
    isLast: boolean,
  ): Promise<'due' | 'suppressed' | 'lost'> {
    const isNew = this.phase === 'new';
    const asked = isNew ? this.record : this.host.preferences.share(offered);
    const kept = isDeepStrictEqual(asked.request, this.record.request) ? this.source : undefined;
    const source = kept ?? (await this.#open(asked));
    let record: SubscriptionRecord | undefined;
    try {
      const checked = { ...asked, kind: source.kind, suppress: await this.#check(asked, source) };
      if ((await this.#store(checked, isLast)) && this.phase !== 'ended') record = checked;
    } finally {
      if (!kept) (record ? this.source : source)?.close();
    }
    if (!record) {
      this.release();
      return 'lost';
    }
    this.#disarm();
    const isElsewhere = hasMoved(this.record.dialog, record.dialog);
    [this.record, this.source, this.flow, this.phase] = [record, source, flow, 'live'];
    this.outbox.progress.suppress = record.suppress;
    this.outbox.resume(isElsewhere);
    const isSuppressed = !isNew && record.suppress !== undefined;
    if (!isLast) {
      flow.keepUntil(record.expiresAt + TIMER_F);
      this.host.expiries.add(record.expiresAt, this);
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
    const { expiresAt } = this.record;
    return this.#remove(
      () => this.#beginEnding('timeout'),
      () => this.record.expiresAt === expiresAt,
    );
  }

  /** Ends the subscription without another NOTIFY, unless a refresh comes first. */
  async abort(): Promise<void> {
    if (this.phase === 'ending') return this.release();
    const { record } = this;
    await this.#remove(
      () => this.release('timeout'),
      () => this.record === record,
    );
  }

  /** Forgets the subscription, and leaves its row alone. */
  release(reason = this.reason): void {
    if (this.phase === 'ended') return;
    this.phase = 'ended';
    this.#disarm();
    this.outbox.close();
    this.source?.close(reason);
    this.host.forget(this);
  }

  maySend(cseq: number): boolean {
    if (!this.isStored) return this.phase === 'ending';
    return (
      cseq <= this.reserved &&
      this.#leaseEpoch !== undefined &&
      this.#leaseEpoch === this.host.database.leaseEpoch
    );
  }

  async regain(): Promise<boolean> {
    const { mutex, database } = this.host;
    // The next leaseEpoch wakes every subscription, and a removal is tried until it is certain.
    const mustWait = database.leaseEpoch === undefined || this.#isRemovalInDoubt;
    if (this.phase === 'ended' || (this.isStored && mustWait)) return false;
    try {
      await mutex.run(this.record.request.id, async () => {
        if (this.isStored && !(await this.#store(this.record))) this.release();
        if (this.source || this.phase === 'ended') return;
        this.source = await this.#open(this.record);
        if (!this.isStored && this.phase !== 'ending') this.source.close();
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
    const { record } = this;
    const dialog = followContact(record.dialog, response);
    const event = response.header('event');
    const asked = event === undefined ? NaN : maxRateOf(parseParameterised(event).parameters);
    const maxRate = Number.isNaN(asked)
      ? record.maxRate
      : grantRate(asked, (record.expiresAt - this.host.clock.now()) / 1000);
    if (dialog === record.dialog && maxRate === record.maxRate) return;
    this.record = detached({ ...record, dialog, maxRate });
    this.rewrite();
  }

  /** Sends nothing more until the row is written again, which also shows whether it is ours. */
  rewrite(): void {
    this.#doubts++;
    this.#leaseEpoch = undefined;
    this.outbox.owe('change');
  }

  report(error: unknown): void {
    if (this.phase === 'ended' || (error instanceof StorageError && error.unavailable)) return;
    const { resource, watcher } = this.record.request;
    this.host.log.warn('Cannot serve a subscription', {
      resource,
      watcher,
      error: messageOf(error),
    });
  }

  async #open({ event, request: interest }: SubscriptionRecord): Promise<StateSource> {
    const eventPackage = this.host.packages.get(event);
    if (!eventPackage) throw new Refusal(489, `The event ${event} is unknown`);
    const source = await eventPackage.open(interest, this.outbox.owe.bind(this.outbox, 'change'));
    if (this.phase === 'new' || source.kind === this.record.kind) return source;
    source.close();
    throw new Refusal(481, 'The resource is now of another kind: subscribe anew');
  }

  /** Refuses a new watcher who is not let in, and returns the condition if it holds. */
  async #check({ suppress }: SubscriptionRecord, source: StateSource): Promise<string | undefined> {
    if (this.phase !== 'new' && suppress === undefined) return undefined;
    const snapshot = await source.snapshot();
    if (this.phase === 'new') {
      if (snapshot.state === 'rejected') throw new Refusal(403, 'This watcher is not allowed');
      if (snapshot.state === 'noresource') throw new Refusal(404, 'There is no such resource');
    }
    if (suppress === undefined || suppress === '*') return suppress;
    return snapshot.state === 'active' && suppress === snapshot.etag() ? suppress : undefined;
  }

  /** Writes the row with a fresh block of numbers, or removes it. False if it is not ours. */
  async #store(record: SubscriptionRecord, isLast = false): Promise<boolean> {
    const { table, database } = this.host;
    const [leaseEpoch, doubts] = [database.leaseEpoch, this.#doubts];
    const row = toRow(record, this.outbox.progress.cseq + BLOCK);
    if (this.phase !== 'new') {
      if (!(await (isLast ? table.remove(row.id) : table.update(row)))) return false;
    } else if (!isLast) await table.insert(row);
    this.reserved = row.reserved;
    this.#leaseEpoch = doubts === this.#doubts ? leaseEpoch : undefined;
    this.#isRemovalInDoubt = false;
    return true;
  }

  /** Removes the row and, if it was ours, calls `removed`. Tries again until it knows. */
  async #remove(removed: () => void, isStillDue = () => true): Promise<void> {
    const { table, mutex, clock } = this.host;
    const { id } = this.record.request;
    try {
      await mutex.run(id, async () => {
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
    this.host.expiries.delete(this.record.expiresAt, this);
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
