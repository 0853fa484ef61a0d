import type { Header } from '../../sip/message/response.js';
import type { Notification, Snapshot, StateSource, TerminationReason } from '../package.js';
import { formatEvent } from './event-field.js';
import { formatMaxRate } from './rate.js';
import type { SubscriptionRecord } from './record.js';

/** `change` asks for a NOTIFY if there is news, and `full` for one with full state in any case. */
export type Due = 'change' | 'full';

export interface NotifyInput {
  readonly due: Due;
  readonly record: SubscriptionRecord;
  /** Absent if the subscription ends because its state source could not be opened. */
  readonly source: StateSource | undefined;
  /** Absent if the subscription ends without showing the state. */
  readonly snapshot: Snapshot | undefined;
  /** Set for the final NOTIFY. */
  readonly reason: TerminationReason | undefined;
  /** The time on the monotonic clock. */
  readonly now: number;
  /** When the subscription runs out, on the same clock. */
  readonly endsAt: number;
  /** Has the server's least number of seconds between NOTIFYs. */
  readonly limits: { readonly minNotifyInterval: number };
}

export interface Notify {
  readonly kind: 'send';
  readonly cseq: number;
  readonly headers: readonly Header[];
  readonly body: Notification | undefined;
  /** Whether the Subscription-State is `terminated`. */
  readonly isFinal: boolean;
}

export type NextNotify =
  | Notify
  /** Ask again after this time, or sooner if something else falls due. */
  | { readonly kind: 'wait'; readonly milliseconds: number }
  | { readonly kind: 'nothing' };

export const NOTHING: NextNotify = { kind: 'nothing' };

/** The bytes of body that a UDP datagram holds, with room left for the head. */
export const DATAGRAM_ROOM = 60_000;

/** Remembers what a watcher has been told, and builds the next NOTIFY from that. */
export class NotifyBuilder {
  #cseq: number;
  /** The version is never above the CSeq, so that one reservation in the row covers both. */
  #version: number;
  /** The Subscription-State of the last NOTIFY. */
  #toldState: string | undefined;
  #sentAt = -Infinity;
  /** The entity tag of the last body, unless that body may not have arrived. */
  #toldEtag: string | undefined;
  /** The watcher holds the state with this entity tag, or with `*` wants none (RFC 5839 §5.2). */
  suppress: string | undefined;

  /** CSeq and version numbers begin above `lastUsed`. */
  constructor(lastUsed: number) {
    this.#cseq = this.#version = lastUsed;
  }

  /** The CSeq of the last NOTIFY. */
  get cseq(): number {
    return this.#cseq;
  }

  /** For the test controls: leaves out one CSeq and one version. */
  skip(): void {
    this.#cseq++;
    this.#version++;
  }

  /** The last NOTIFY may not have arrived, so its body is no base for a diff. */
  lastBodyLost(): void {
    this.#toldEtag = undefined;
  }

  /** A NOTIFY that this returns counts as sent. */
  next(input: NotifyInput): NextNotify {
    const { due, record, source, snapshot, reason, now, endsAt } = input;
    const state = reason ? 'terminated' : snapshot?.state;
    const visible = snapshot?.state === 'active' ? snapshot : undefined;
    const interval = intervalOf(input);
    // RFC 6446 §5.2: the answer to a SUBSCRIBE and a change of state are never held back.
    const isForced = due === 'full' || state !== this.#toldState;
    if (!isForced && !visible) return NOTHING;
    if (!isForced && interval > 0 && now < this.#sentAt + interval) {
      const milliseconds = Math.min(this.#sentAt + interval, endsAt) - now;
      return { kind: 'wait', milliseconds };
    }

    const etag = visible?.etag();
    const isWanted = this.suppress !== '*' && this.suppress !== etag;
    // A watcher that named a state other than the one last sent has no base for a diff.
    const holdsOther = this.suppress !== undefined && this.suppress !== this.#toldEtag;
    const room = record.dialog.source.transport === 'udp' && !reason ? DATAGRAM_ROOM : undefined;
    const body = isWanted
      ? visible?.deliver(isForced || holdsOther, this.#version, room)
      : undefined;
    if (!isForced && !body) return NOTHING;
    if (body) {
      this.suppress = undefined;
      this.#toldEtag = body.etag ?? etag;
    }
    if (body?.versioned) this.#version++;
    this.#toldState = state;
    this.#sentAt = now;

    const expires = Math.ceil((endsAt - now) / 1000);
    const rate = record.maxRate ? formatMaxRate(interval) : '';
    const headers: Header[] = [
      ['Event', formatEvent(source?.event ?? record.event, record.request.parameters)],
      [
        'Subscription-State',
        reason ? `${state};reason=${reason}` : `${state};expires=${expires}${rate}`,
      ],
    ];
    if (etag) headers.push(['SIP-ETag', body?.etag ?? etag]);
    if (source?.headers) headers.push(...source.headers);
    return { kind: 'send', cseq: ++this.#cseq, headers, body, isFinal: reason !== undefined };
  }
}

/** The longest of the intervals that the server, the package and the watcher ask for. */
function intervalOf({ limits, source, record: { maxRate } }: NotifyInput): number {
  const least = limits.minNotifyInterval * 1000;
  return Math.max(least, source?.minInterval ?? 0, maxRate ? 1000 / maxRate : 0);
}
