import { performance } from 'node:perf_hooks';
import type { Clock, Timer } from '../../runtime/clock.js';
import type { Outcome } from '../../sip/transaction/outcome.js';
import type { DialogSender } from '../../sip/dialog/sender.js';
import type { Flow } from '../../sip/flow.js';
import type { SipMessage } from '../../sip/message/message.js';
import { StorageError } from '../../store/database.js';
import type { StateSource, Notification, Snapshot, TerminationReason } from '../package.js';
import { DATAGRAM_ROOM, type Due, type Notify, Progress } from './notify-builder.js';
import type { SendQueue } from './send-queue.js';
import type { SubscriptionRecord } from './record.js';

/**
 * - `new`: its first SUBSCRIBE is not yet committed.
 * - `restored`: read from the database, and the watcher has not been reached since.
 * - `live`: the usual state.
 * - `ending`: its row is gone, and the last NOTIFY is still to be sent.
 * - `ended`: forgotten here.
 */
export type Phase = 'new' | 'restored' | 'live' | 'ending' | 'ended';

/** The subscription, as its outbox sees it. */
export interface Owner {
  readonly phase: Phase;
  readonly record: SubscriptionRecord;
  readonly source: StateSource | undefined;
  readonly flow: Flow | undefined;
  readonly reason: TerminationReason | undefined;
  maySend(cseq: number): boolean;
  /** Gets what `source` and `maySend` lack. False if that has to wait. */
  regain(): Promise<boolean>;
  /** The watcher answered 2xx. */
  reached(response: SipMessage): void;
  end(reason: TerminationReason): Promise<void>;
  abort(): Promise<void>;
  report(error: unknown): void;
}

export interface Notified {
  readonly record: SubscriptionRecord;
  readonly body: Notification | undefined;
  readonly outcome: Outcome;
  /** From sending to the outcome. */
  readonly milliseconds: number;
}

export interface OutboxHost {
  readonly clock: Clock;
  readonly sender: DialogSender;
  readonly queue: SendQueue;
  /** Milliseconds. */
  readonly minInterval: number;
  notified(event: Notified): void;
}

export const RETRY_AFTER = 1000;
/** The key in the send queue that all restored subscriptions share, so that they give way. */
const BACKGROUND = '';

/**
 * Sends the NOTIFYs of one subscription, one at a time (RFC 5263 §4.4). What changes meanwhile is
 * merged, since a body is only made when it can be sent.
 */
export class Outbox {
  readonly progress: Progress;
  /** For tests of clients: the next NOTIFY counts as sent, but is not. */
  dropsNext = false;
  #due: Due | undefined;
  /** A number is the CSeq of the NOTIFY in flight. */
  #state: 'idle' | 'preparing' | 'failed' | number = 'idle';
  #delay: Timer | undefined;

  constructor(
    private readonly host: OutboxHost,
    private readonly owner: Owner,
    used: number,
  ) {
    this.progress = new Progress(used);
  }

  owe(due: Due): void {
    if (this.#due !== 'full') this.#due = due;
    this.#enqueue();
  }

  oweAfter(delay: number, due: Due): void {
    if (this.owner.phase === 'ended') return;
    this.#delay?.cancel();
    this.#delay = this.host.clock.after(delay, () => this.owe(due));
  }

  /** Stops waiting for the answer to the NOTIFY in flight, which may have been lost. */
  abandon(): void {
    if (typeof this.#state !== 'number') return;
    this.#state = 'idle';
    this.owe('full');
  }

  /** A refresh, or the end, calls for a NOTIFY whatever became of the one before. */
  resume(hasMoved: boolean): void {
    if (this.#state === 'failed') [this.#state, this.#due] = ['idle', 'full'];
    else if (hasMoved) this.abandon();
  }

  close(): void {
    this.#delay?.cancel();
  }

  #enqueue(): void {
    const { phase, record } = this.owner;
    if (!this.#due || this.#state !== 'idle' || phase === 'new' || phase === 'ended') return;
    this.#state = 'preparing';
    const key = phase === 'restored' ? BACKGROUND : record.request.resource;
    this.host.queue.add(key, () => this.#prepare());
  }

  async #prepare(): Promise<void> {
    const { owner, progress } = this;
    if (!(owner.source && owner.maySend(progress.cseq + 1)) && !(await owner.regain())) {
      this.#state = 'idle';
      return;
    }
    const { source, phase } = owner;
    const due = this.#due ?? 'change';
    this.#due = undefined;
    try {
      const snapshot = await source?.snapshot();
      const isCurrent = source === owner.source && phase === owner.phase;
      if (isCurrent && owner.maySend(progress.cseq + 1)) this.#tell(due, snapshot);
      else this.owe(due);
    } catch (error) {
      owner.report(error);
      if (error instanceof StorageError) this.oweAfter(RETRY_AFTER, 'full');
      else await owner.abort();
    }
    if (this.#state !== 'preparing') return;
    this.#state = 'idle';
    this.#enqueue();
  }

  #tell(due: Due, snapshot: Snapshot | undefined): void {
    const { record, reason, source } = this.owner;
    const now = this.host.clock.now();
    if (!reason) {
      const state = snapshot?.state;
      if (state === 'rejected' || state === 'noresource') return void this.owner.end(state);
      // The last NOTIFY is about to fall due.
      if (record.expiresAt <= now) return;
    }
    const minInterval = Math.max(this.host.minInterval, source?.minInterval ?? 0);
    const event = source?.event ?? record.event;
    const next = this.progress.next({ due, record, event, snapshot, reason, now, minInterval });
    if (typeof next === 'number') this.oweAfter(next, due);
    else if (next) this.#send(next).catch((error: unknown) => this.owner.report(error));
  }

  async #send({ cseq, headers, body }: Notify): Promise<void> {
    const { owner, host } = this;
    const { record, source, flow, reason } = owner;
    if (this.dropsNext) {
      this.dropsNext = false;
      return reason && owner.abort();
    }
    if (source?.headers) headers.push(...source.headers);
    this.#state = cseq;
    const isWanted = () => this.#state === cseq && owner.maySend(cseq);
    const start = performance.now();
    const request = { method: 'NOTIFY', cseq, headers, content: body, isWanted };
    const outcome = await host.sender.send(record.dialog, flow, request);
    host.notified({ record, body, outcome, milliseconds: performance.now() - start });
    if (this.#state !== cseq) return;
    if (outcome.kind !== 'response' || outcome.status >= 300)
      return this.#failed(outcome, record, body);
    if (reason) return owner.abort();
    owner.reached(outcome.message);
    this.#state = 'idle';
    this.#enqueue();
  }

  /** RFC 6665 §4.2.2: a NOTIFY that fails ends the subscription, unless the fault is not the watcher's. */
  async #failed(
    outcome: Outcome,
    record: SubscriptionRecord,
    body: Notification | undefined,
  ): Promise<void> {
    const { owner } = this;
    if (outcome.kind === 'abandoned' || record !== owner.record) return this.abandon();
    const isUnreachable = outcome.kind === 'unreachable';
    if (
      isUnreachable &&
      record.dialog.source.transport === 'udp' &&
      Buffer.byteLength(body?.text ?? '') > DATAGRAM_ROOM
    ) {
      owner.report(new Error('Its state is too large for UDP, and the watcher takes no TCP'));
      if (owner.reason) return owner.abort();
      this.#state = 'idle';
      return owner.end('probation');
    }
    if (isUnreachable && owner.phase === 'restored') {
      // Its connection went with the old process: it waits for the watcher to come back.
      [this.#state, this.#due] = ['idle', 'full'];
      return;
    }
    this.#state = 'failed';
    return owner.abort();
  }
}
