import { type Timer, toMonotonic } from '../../runtime/clock.js';
import type { Deadlines } from '../../runtime/deadlines.js';
import type { KeyedMutex } from '../../runtime/keyed-mutex.js';
import { messageOf } from '../../runtime/log.js';
import { hasMoved } from '../../sip/dialog/dialog.js';
import type { Flow } from '../../sip/flow.js';
import type { SipMessage } from '../../sip/message/message.js';
import { Refusal } from '../../sip/message/response.js';
import { TIMER_F } from '../../sip/timers.js';
import { StorageError } from '../../store/database.js';
import type { EventPackage, StateSource } from '../package.js';
import { type Due, NOTHING, NotifyBuilder } from './notify-builder.js';
import {
  type Notified,
  NotifySender,
  type NotifySubject,
  type Preparation,
  type SenderHost,
} from './notify-sender.js';
import { RowOwnership, type RowStore } from './ownership.js';
import {
  followResponse,
  isSameRequest,
  type SharedPreferences,
  type SubscriptionRecord,
} from './record.js';
import { type Failure, RetryPolicy } from './retry-policy.js';
import { admit, openSource, terminationFor } from './source-access.js';
import { isStored, type SubscriptionEvent, type SubscriptionState, transition } from './state.js';
import type { Termination } from './termination.js';

export interface SubscriptionHost extends SenderHost, RowStore {
  /** Held, by subscription id, while a row is written or a state source is replaced. */
  readonly mutex: KeyedMutex;
  readonly packages: ReadonlyMap<string, EventPackage>;
  readonly expiries: Deadlines<Subscription>;
  readonly preferences: SharedPreferences;
  readonly limits: { readonly minNotifyInterval: number; readonly notifyRetries: number };
  /** Called once, by the node that removes the row. */
  terminated(record: SubscriptionRecord, termination: Termination): void;
  forget(subscription: Subscription): void;
}

/** Milliseconds until a read or write that the database failed is tried again. */
export const STORAGE_RETRY = 1000;

/** One subscription at the notifier (RFC 6665 §4.2): it acts on each event of `state.ts`. */
export class Subscription implements NotifySubject {
  record: SubscriptionRecord;
  source: StateSource | undefined;
  /** Where the last SUBSCRIBE arrived, unless that was before a restart. */
  flow: Flow | undefined;
  /** For the test controls: the next NOTIFY counts as delivered, but is not sent. */
  dropsNextNotify = false;
  readonly ownership: RowOwnership;
  readonly builder: NotifyBuilder;
  readonly #sender: NotifySender;
  readonly #retries: RetryPolicy;
  #state: SubscriptionState;
  /** The record's `expiresAt` on the monotonic clock, so that setting the date ends nothing. */
  #endsAt: number;
  #termination: Termination | undefined;
  #backOff: Timer | undefined;
  #removalRetry: Timer | undefined;

  /** `reserved` comes from the row of a stored subscription, and is absent for a new one. */
  constructor(
    private readonly host: SubscriptionHost,
    record: SubscriptionRecord,
    reserved?: number,
  ) {
    const isRestored = reserved !== undefined;
    this.record = host.preferences.share(record);
    this.#endsAt = toMonotonic(host.clock, record.expiresAt);
    this.#state = isRestored ? 'resyncing' : 'initial';
    this.ownership = new RowOwnership(host, reserved ?? 0);
    this.builder = new NotifyBuilder(reserved ?? 0);
    this.#sender = new NotifySender(host, this, this.ownership);
    // Answers are not stored. A watcher that never answers is removed within seconds, so the
    // watcher of a stored subscription is taken to have answered.
    this.#retries = new RetryPolicy(isRestored);
    // Any stored condition but `*` may have been overtaken by a NOTIFY, which is not stored either.
    if (record.suppress === '*') this.builder.suppress = '*';
    if (isRestored) host.expiries.add(this.#endsAt, this);
  }

  get state(): SubscriptionState {
    return this.#state;
  }

  get isStored(): boolean {
    return isStored(this.#state);
  }

  /** The milliseconds until the subscription runs out. */
  get timeLeft(): number {
    return this.#endsAt - this.host.clock.monotonic();
  }

  /**
   * Commits a SUBSCRIBE and schedules the NOTIFY that answers it, unless that is `suppressed`
   * (RFC 5839 §6.3) or the row is `lost` to another node. A failure changes nothing. The caller
   * holds the mutex.
   */
  async accept(
    offered: SubscriptionRecord,
    flow: Flow,
    isLast: boolean,
  ): Promise<'due' | 'suppressed' | 'lost'> {
    const isNew = this.#state === 'initial';
    const endsAt = toMonotonic(this.host.clock, offered.expiresAt);
    const asked = isNew ? this.record : this.host.preferences.share(offered);
    const kept = isSameRequest(asked.request, this.record.request) ? this.source : undefined;
    const source = kept ?? (await this.#open(asked));
    let record: SubscriptionRecord | undefined;
    try {
      const suppress = await admit(source, asked.suppress, isNew, isLast);
      const admitted = { ...asked, kind: source.kind, suppress };
      if ((await this.#commit(admitted, isLast)) && this.#state !== 'terminated') record = admitted;
    } finally {
      // Of two sources, close the old one after a commit and the new one after a failure.
      if (!kept) (record ? this.source : source)?.close();
    }
    if (!record) {
      this.release();
      return 'lost';
    }
    const isSuppressed = !isNew && record.suppress !== undefined;
    this.#renew(record, source, flow, endsAt);
    if (isLast) {
      const reason = isSuppressed ? undefined : 'timeout';
      this.#onRowRemoved({ cause: 'unsubscribed', reason }, isNew);
    } else {
      flow.keepFor(this.timeLeft + TIMER_F);
      this.host.expiries.add(this.#endsAt, this);
      this.schedule(isSuppressed ? 'change' : 'full');
    }
    return isSuppressed ? 'suppressed' : 'due';
  }

  schedule(due: Due): void {
    // The final NOTIFY is already due, and news must not cut its back-off short.
    if (this.#state !== 'terminating') this.#sender.schedule(due);
  }

  scheduleAfter(milliseconds: number, due: Due): void {
    this.#sender.scheduleAfter(milliseconds, due);
  }

  /** Sends nothing more until the row is written again, which also shows whether it is ours. */
  verifyOwnership(): void {
    this.ownership.invalidate();
    this.#transition('retry-due');
    this.schedule('change');
  }

  /** Removes the row, unless `isStillDue` says otherwise by then. Retries until the row is gone. */
  async terminate(termination: Termination, isStillDue = () => true): Promise<void> {
    const { id } = this.record.request;
    try {
      await this.host.mutex.run(id, async () => {
        if (!this.isStored || !isStillDue()) return;
        if ((await this.ownership.remove(id)) && this.isStored) this.#onRowRemoved(termination);
        else this.release();
      });
    } catch (error) {
      if (!this.isStored) return;
      this.host.failed(this.record, error, termination);
      this.ownership.removalFailed();
      this.#removalRetry?.cancel();
      const again = () => void this.terminate(termination, isStillDue);
      this.#removalRetry = this.host.clock.after(STORAGE_RETRY, again);
    }
  }

  /** The lifetime is over, unless a refresh is being committed at this moment. */
  expire(): Promise<void> {
    const endsAt = this.#endsAt;
    return this.terminate({ cause: 'expired', reason: 'timeout' }, () => this.#endsAt === endsAt);
  }

  /** Forgets the subscription on this node, and leaves its row alone. */
  release(): void {
    if (this.#state === 'terminated') return;
    this.#transition('released');
    this.#cancelTimers();
    this.#sender.close();
    this.source?.close(this.#termination && (this.#termination.reason ?? 'timeout'));
    this.host.forget(this);
  }

  async prepareNotify(due: Due): Promise<Preparation> {
    const isPermitted = () => this.ownership.permits(this.builder.cseq + 1);
    const [{ record, builder }, { clock, limits }] = [this, this.host];
    try {
      if (!(this.source && isPermitted()) && !(await this.#reacquire())) return { kind: 'blocked' };
      const { source, state } = this;
      if (state === 'terminated') return NOTHING;
      // A final NOTIFY shows the state only if the subscription has merely run out.
      const reason = this.#termination?.reason;
      const snapshot = (reason ?? 'timeout') === 'timeout' ? await source?.snapshot() : undefined;
      // A refresh that came meanwhile has made a NOTIFY due as well, and one serves for both.
      const isOutdated = source !== this.source || state !== this.#state || record !== this.record;
      if (isOutdated || !isPermitted()) return { kind: 'again' };

      const [now, endsAt] = [clock.monotonic(), this.#endsAt];
      if (!reason && (snapshot?.state === 'rejected' || snapshot?.state === 'noresource')) {
        void this.terminate({ cause: snapshot.state, reason: snapshot.state });
        return NOTHING;
      }
      // The expiry timer is about to ask for the final NOTIFY.
      if (!reason && endsAt <= now) return { kind: 'blocked' };
      const next = builder.next({ due, record, source, snapshot, reason, now, endsAt, limits });
      if (next.kind !== 'send' || !this.dropsNextNotify) return next;
      this.dropsNextNotify = false;
      if (next.isFinal) this.release();
      return NOTHING;
    } catch (error) {
      this.#report(error);
      if (error instanceof StorageError) return { kind: 'wait', milliseconds: STORAGE_RETRY };
      if (this.#state === 'terminating') this.release();
      const detail = messageOf(error);
      await this.terminate({ cause: 'internal-error', reason: 'probation', detail });
      return NOTHING;
    }
  }

  onNotifyOutcome(notified: Notified): void {
    const { outcome, isFinal } = notified;
    if (outcome.kind === 'response' && outcome.status < 300) {
      return isFinal ? this.release() : this.#onNotifyAccepted(outcome.message);
    }
    this.#onBodyLost();
    // After a refresh, a failure tells nothing about the way to the watcher as it is now.
    const isOutdated = outcome.kind === 'abandoned' || notified.record !== this.record;
    if (isOutdated) this.#sender.schedule('full');
    else this.#onNotifyFailed(outcome, notified);
  }

  #transition(event: SubscriptionEvent): void {
    this.#state = transition(this.#state, event);
  }

  #onNotifyAccepted(response: SipMessage): void {
    this.#transition('notify-accepted');
    this.#retries.accepted();
    const record = followResponse(this.record, response, this.timeLeft);
    if (record === this.record) return;
    this.record = record;
    this.verifyOwnership();
  }

  #onNotifyFailed(failure: Failure, notified: Notified): void {
    const recovery = this.#retries.failed(failure, notified, this.host.limits.notifyRetries);
    if (this.#state === 'terminating') {
      if (recovery.kind !== 'retry') return this.release();
      // The final NOTIFY has been waiting for this one, and follows at once with all its tries.
      if (!notified.isFinal) return this.#retries.reset();
    }
    this.#transition('notify-failed');
    // Whatever resumes the subscription, the watcher gets full state.
    this.schedule('full');
    if (recovery.kind === 'terminate') {
      void this.terminate(recovery.termination, () => this.record === notified.record);
    } else if (recovery.kind === 'retry') {
      this.#backOff?.cancel();
      this.#backOff = this.host.clock.after(recovery.milliseconds, () => {
        this.#transition('retry-due');
        this.#sender.schedule('full');
      });
    }
  }

  #onBodyLost(): void {
    this.builder.lastBodyLost();
    this.source?.lastBodyLost?.();
  }

  /** A fetch never had a row, and its end is not reported. */
  #onRowRemoved(termination: Termination, isFetch = false): void {
    this.#termination = termination;
    if (!isFetch) this.host.terminated(this.record, termination);
    if (!termination.reason) return this.release();
    this.#transition('row-removed');
    this.#cancelTimers();
    this.#retries.reset();
    this.#sender.schedule('full');
  }

  /** Takes on a committed SUBSCRIBE. Its NOTIFY does not wait for one that is probably lost. */
  #renew(record: SubscriptionRecord, source: StateSource, flow: Flow, endsAt: number): void {
    const isStuck = this.#retries.isFailing || this.#sender.isOverdue;
    const mustResend = isStuck || hasMoved(this.record.dialog, record.dialog);
    this.#cancelTimers();
    [this.record, this.source, this.flow, this.#endsAt] = [record, source, flow, endsAt];
    this.#transition('subscribed');
    this.#retries.reset();
    this.builder.suppress = record.suppress;
    if (mustResend && this.#sender.abandon()) this.#onBodyLost();
  }

  /** Resolves to false if the row belongs to another node. */
  async #commit(record: SubscriptionRecord, isLast: boolean): Promise<boolean> {
    const { ownership, builder } = this;
    if (this.#state !== 'initial') {
      return isLast ? ownership.remove(record.request.id) : ownership.update(record, builder.cseq);
    }
    if (isLast) ownership.waive();
    else await ownership.insert(record, builder.cseq);
    return true;
  }

  /** Proves ownership of the row, and opens the source if need be. False if that has to wait. */
  async #reacquire(): Promise<boolean> {
    // The next lease epoch wakes every subscription, and an uncertain removal is being retried.
    if (this.isStored && !this.ownership.canBeProven) return false;
    try {
      await this.host.mutex.run(this.record.request.id, async () => {
        const needsProof = this.isStored && !this.ownership.permits(this.builder.cseq + 1);
        if (needsProof && !(await this.#commit(this.record, false))) this.release();
        if (this.source || this.#state === 'terminated') return;
        this.source = await this.#open(this.record);
        if (this.state === 'terminated') this.source.close();
      });
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      await this.terminate(terminationFor(error));
      return this.#state === 'terminating';
    }
    if (this.ownership.isOutOfNumbers) {
      await this.terminate({ cause: 'cseq-exhausted', reason: 'deactivated' });
    }
    return true;
  }

  #open(record: SubscriptionRecord): Promise<StateSource> {
    const current = this.#state === 'initial' ? undefined : this.record;
    return openSource(this.host.packages, record, current, this.schedule.bind(this, 'change'));
  }

  #cancelTimers(): void {
    this.host.expiries.delete(this.#endsAt, this);
    this.#backOff?.cancel();
    this.#removalRetry?.cancel();
  }

  #report(error: unknown): void {
    if (this.#state !== 'terminated') this.host.failed(this.record, error);
  }
}
