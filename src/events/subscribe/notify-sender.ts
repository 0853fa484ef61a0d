import { performance } from 'node:perf_hooks';
import type { Clock, Timer } from '../../runtime/clock.js';
import type { DialogSender } from '../../sip/dialog/sender.js';
import type { Flow } from '../../sip/flow.js';
import { T1 } from '../../sip/timers.js';
import type { Outcome } from '../../sip/transaction/outcome.js';
import type { Notification } from '../package.js';
import type { Due, NextNotify, Notify } from './notify-builder.js';
import type { RowOwnership } from './ownership.js';
import type { SubscriptionRecord } from './record.js';
import type { SendQueue } from './send-queue.js';
import { canNotify, type SubscriptionState } from './state.js';
import type { Termination } from './termination.js';

/** A NOTIFY whose transaction has ended. */
export interface Notified {
  /** The record as it was when the NOTIFY was sent. */
  readonly record: SubscriptionRecord;
  readonly body: Notification | undefined;
  readonly isFinal: boolean;
  readonly outcome: Outcome;
  /** From sending to the outcome. */
  readonly milliseconds: number;
}

export type Preparation =
  | NextNotify
  /** The subscription changed while its state was being read, so the read is repeated. */
  | { readonly kind: 'again' }
  /** Nothing can be sent until `schedule` is called again. */
  | { readonly kind: 'blocked' };

/** What a sender needs of its subscription. */
export interface NotifySubject {
  readonly state: SubscriptionState;
  readonly record: SubscriptionRecord;
  readonly flow: Flow | undefined;
  /** Never rejects. */
  prepareNotify(due: Due): Promise<Preparation>;
  /** Not called for a NOTIFY that the sender has abandoned. */
  onNotifyOutcome(notified: Notified): void;
}

export interface SenderHost {
  readonly clock: Clock;
  readonly dialogSender: DialogSender;
  readonly queue: SendQueue;
  notified(event: Notified): void;
  /** Reports an error that is not the watcher's, and the end that the error has `delayed`. */
  failed(record: SubscriptionRecord, error: unknown, delayed?: Termination): void;
}

/** The key in the send queue that all resyncing subscriptions share, so that they give way. */
const BACKGROUND = '';
/** A NOTIFY that has had no answer for this many milliseconds is probably lost. */
const OVERDUE_AFTER = 2 * T1;

/**
 * Sends the NOTIFYs of one subscription, one at a time (RFC 5263 §4.4). A body is built only when
 * it can be sent, so the changes that come meanwhile are merged.
 */
export class NotifySender {
  /** The kind of NOTIFY that is due. Cleared only by sending one, or by finding no change. */
  #due: Due | undefined;
  #isPreparing = false;
  #inFlight: { readonly sentAt: number } | undefined;
  #timer: Timer | undefined;

  constructor(
    private readonly host: SenderHost,
    private readonly subject: NotifySubject,
    private readonly ownership: RowOwnership,
  ) {}

  get isOverdue(): boolean {
    const now = this.host.clock.monotonic();
    return now - (this.#inFlight?.sentAt ?? now) >= OVERDUE_AFTER;
  }

  schedule(due: Due): void {
    this.#note(due);
    this.#enqueue();
  }

  /** Like `schedule`, but after a delay. A call of `schedule` meanwhile ends the wait. */
  scheduleAfter(milliseconds: number, due: Due): void {
    if (this.subject.state === 'terminated') return;
    this.#note(due);
    this.#timer?.cancel();
    this.#timer = this.host.clock.after(milliseconds, () => this.#enqueue());
  }

  /** Gives up on the NOTIFY in flight and sends full state instead. False if none is in flight. */
  abandon(): boolean {
    if (!this.#inFlight) return false;
    this.#inFlight = undefined;
    this.schedule('full');
    return true;
  }

  close(): void {
    this.#timer?.cancel();
    this.#inFlight = undefined;
  }

  #note(due: Due): void {
    if (this.#due !== 'full') this.#due = due;
  }

  #enqueue(): void {
    const { state, record } = this.subject;
    if (!this.#due || this.#isPreparing || this.#inFlight || !canNotify(state)) return;
    this.#isPreparing = true;
    this.#timer?.cancel();
    const key = state === 'resyncing' ? BACKGROUND : record.request.resource;
    this.host.queue.add(key, () => this.#prepareAndSend());
  }

  async #prepareAndSend(): Promise<void> {
    const due = this.#due ?? 'change';
    this.#due = undefined;
    const next = await this.subject.prepareNotify(due);
    this.#isPreparing = false;
    const hasNews = this.#due !== undefined;
    switch (next.kind) {
      case 'send':
        this.#send(next).catch((error: unknown) => this.host.failed(this.subject.record, error));
        break;
      case 'wait':
        this.scheduleAfter(next.milliseconds, due);
        break;
      case 'again':
        this.schedule(due);
        break;
      case 'blocked':
        this.#note(due);
        break;
      case 'nothing':
        break;
    }
    if (hasNews) this.#enqueue();
  }

  async #send({ cseq, headers, body, isFinal }: Notify): Promise<void> {
    const { host, subject } = this;
    const { record, flow } = subject;
    const inFlight = (this.#inFlight = { sentAt: host.clock.monotonic() });
    const isWanted = () =>
      this.#inFlight === inFlight && subject.state !== 'terminated' && this.ownership.permits(cseq);
    const start = performance.now();
    const request = { method: 'NOTIFY', cseq, headers, content: body, isWanted };
    const outcome = await host.dialogSender.send(record.dialog, flow, request);
    const notified = { record, body, isFinal, outcome, milliseconds: performance.now() - start };
    host.notified(notified);
    if (this.#inFlight !== inFlight) return;
    this.#inFlight = undefined;
    subject.onNotifyOutcome(notified);
    this.#enqueue();
  }
}
