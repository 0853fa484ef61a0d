import type { Header } from '../../sip/message/response.js';
import type { Notification, Snapshot, TerminationReason } from '../package.js';
import { formatMaxRate } from './rate.js';
import type { SubscriptionRecord } from './record.js';

/** `change` asks for a NOTIFY if there is news, `full` for one with full state in any case. */
export type Due = 'change' | 'full';

export interface Occasion {
  readonly due: Due;
  readonly record: SubscriptionRecord;
  readonly event: string;
  /** Absent if a subscription ends because its resource can no longer be read. */
  readonly snapshot: Snapshot | undefined;
  /** Set for the last NOTIFY. */
  readonly reason: TerminationReason | undefined;
  readonly now: number;
  /** The least milliseconds between NOTIFYs that the server and the package want. */
  readonly minInterval: number;
}

export interface Notify {
  readonly cseq: number;
  readonly headers: Header[];
  readonly body: Notification | undefined;
}

/** What a datagram holds, less some for the head. */
export const DATAGRAM_ROOM = 60_000;

/** What a watcher has been told so far, and so what the next NOTIFY says. */
export class Progress {
  #cseq: number;
  /** Never above the CSeq, so that one reservation covers both. */
  #version: number;
  #state: string | undefined;
  #sentAt = -Infinity;
  /** That of the last body. */
  #etag: string | undefined;
  /** The watcher has the state of this entity tag, or with `*` wants none (RFC 5839 §5.2). */
  suppress: string | undefined;

  /** No number up to `used` will be given out. */
  constructor(used: number) {
    this.#cseq = this.#version = used;
  }

  get cseq(): number {
    return this.#cseq;
  }

  skip(): void {
    this.#cseq++;
    this.#version++;
  }

  /** The NOTIFY, which counts as sent; or the milliseconds to wait first; or none is needed. */
  next(occasion: Occasion): Notify | number | undefined {
    const { due, record, event, snapshot, reason, now, minInterval } = occasion;
    const state = reason ? 'terminated' : snapshot?.state;
    const visible = snapshot?.state === 'active' && (reason ?? 'timeout') === 'timeout';
    const interval = Math.max(minInterval, record.maxRate ? 1000 / record.maxRate : 0);
    // RFC 6446 §5.2: the answer to a SUBSCRIBE and a change of state are never held back.
    const isForced = due === 'full' || state !== this.#state;
    if (!isForced && !visible) return undefined;
    if (!isForced && interval > 0 && now < this.#sentAt + interval) {
      return Math.min(this.#sentAt + interval, record.expiresAt) - now;
    }

    const etag = visible ? snapshot.etag() : undefined;
    const isWanted = visible && this.suppress !== '*' && this.suppress !== etag;
    // A watcher that named a state other than the one last sent has no base for a diff.
    const holdsOther = this.suppress !== undefined && this.suppress !== this.#etag;
    const room = record.dialog.source.transport === 'udp' && !reason ? DATAGRAM_ROOM : undefined;
    const body = isWanted
      ? snapshot.deliver(isForced || holdsOther, this.#version, room)
      : undefined;
    if (!isForced && !body) return undefined;
    if (body) {
      this.suppress = undefined;
      this.#etag = body.etag ?? etag;
    }
    if (body?.versioned) this.#version++;
    this.#state = state;
    this.#sentAt = now;

    const { id } = record.request.parameters;
    const expires = Math.ceil((record.expiresAt - now) / 1000);
    const rate = record.maxRate ? formatMaxRate(interval) : '';
    const headers: Header[] = [
      ['Event', id === undefined ? event : `${event};id=${id}`],
      [
        'Subscription-State',
        reason ? `${state};reason=${reason}` : `${state};expires=${expires}${rate}`,
      ],
    ];
    if (etag) headers.push(['SIP-ETag', body?.etag ?? etag]);
    return { cseq: ++this.#cseq, headers, body };
  }
}
