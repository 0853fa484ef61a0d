// The life of a subscription (RFC 6665 §4.1.2): its dialog, its refreshes and its end.
import { detach } from '../../runtime/detach.js';
import { contentToken } from '../../runtime/token.js';
import { type Connection, hasLeft, mayHaveRestarted } from './connections.js';
import { type Exchange, expiresIn, type Message, senderOf, tagIn, uriIn } from './exchanges.js';
import type { Recent } from './recent.js';
import { asksForRetry, type RuleContext, type Rules } from './rules.js';

interface Subscription {
  /** The id of the latest accepted SUBSCRIBE. */
  id: number;
  cseq: number;
  seconds: number;
  acceptedAt: number;
  expiresAt: number;
  connection: Connection;
  /** Whether the watcher accepted its latest NOTIFY. If not, it may think the dialog dead. */
  isConfirmed: boolean;
  /** The later SUBSCRIBE that was advised to have refreshed this subscription. */
  duplicateId?: number;
  /** Whether the SUBSCRIBE repeated one whose subscription was still live. */
  isRepeat: boolean;
}

export class SubscriptionRules implements Rules {
  /** By the server's tag, which is also the id of a subscription. */
  readonly #byTag: Recent<Subscription>;
  /** The tag of the latest subscription that each sender asked for in the same words. */
  readonly #byRequest: Recent<{ readonly id: number; readonly tag: string }>;

  constructor(private readonly context: RuleContext) {
    this.#byTag = context.recent();
    this.#byRequest = context.recent();
    context.notifier.on('terminated', ({ cause }, { request: { id }, expiresAt }) => {
      if (cause !== 'unsubscribed')
        context.defer(() => this.#onEnd(id, cause === 'expired', expiresAt));
    });
  }

  onMessage(message: Message): void {
    if (message.method !== 'NOTIFY' || message.record.direction !== 'in') return;
    const subscription = message.status >= 200 && this.#byTag.get(tagIn(message, 'from') ?? '');
    if (subscription) subscription.isConfirmed = message.status < 300;
  }

  onExchange({ request, response, isAccepted, connection }: Exchange): void {
    const { record, method, cseq } = request;
    if (method !== 'SUBSCRIBE' || asksForRetry(response.status)) return;
    const tag = tagIn(response, 'to') ?? '';
    const known = this.#byTag.get(tag);
    if (known?.duplicateId) this.context.withdraw('subscription-duplicate', known.duplicateId);
    // A refresh that comes too late leaves the lapse to be reported.
    if (known && record.time < known.expiresAt) this.#byTag.delete(tag);
    if (!isAccepted) return;
    if (known?.cseq === cseq) {
      this.context.advise(
        'cseq-not-incremented',
        record.id,
        `This SUBSCRIBE repeats CSeq ${cseq}. Add one to CSeq for each new request in a dialog.`,
      );
    }
    const seconds = expiresIn(response);
    if (seconds === 0) return;
    const key = keyOf(request);
    const isRepeat = !tagIn(request, 'to') && this.#checkInitial(request, connection, key);
    const [acceptedAt, expiresAt] = [record.time, record.time + seconds * 1000];
    // RFC 5839 §6.3: no NOTIFY follows a 204.
    const isConfirmed = response.status === 204;
    this.#byTag.set(tag, {
      id: record.id,
      cseq,
      seconds,
      acceptedAt,
      expiresAt,
      connection,
      isConfirmed,
      isRepeat,
    });
    this.#byRequest.set(key, { id: record.id, tag: detach(tag) });
  }

  /** Returns whether an initial SUBSCRIBE repeats a live subscription. */
  #checkInitial({ record }: Message, connection: Connection, key: string): boolean {
    const live = this.#byTag.get(this.#byRequest.get(key)?.tag ?? '');
    if (!live?.isConfirmed || record.time >= live.expiresAt) return false;
    if (live.connection !== connection || !this.context.hasSeenAllSince(live.id)) return false;
    // What a restart could explain is marked when it happens again.
    if (!live.isRepeat && mayHaveRestarted(connection, record.time - live.acceptedAt)) return true;
    live.duplicateId = record.id;
    this.context.advise(
      'subscription-duplicate',
      record.id,
      'This SUBSCRIBE made another subscription, although the client had a live one for the ' +
        'same state. Refresh within the dialog: keep the Call-ID and both tags.',
    );
    return true;
  }

  #onEnd(tag: string, hasExpired: boolean, expiresAt: number): void {
    const subscription = this.#byTag.get(tag);
    this.#byTag.delete(tag);
    // An expiry before its time follows a refresh that only a test control answered.
    if (!hasExpired || !subscription?.isConfirmed || expiresAt < subscription.expiresAt) return;
    const { id, connection, acceptedAt, seconds } = subscription;
    if (hasLeft(connection, acceptedAt) || !this.context.hasSeenAllSince(id)) return;
    this.context.advise(
      'subscription-lapsed',
      id,
      `This subscription ran out after ${seconds} s. Refresh it before the Expires ` +
        'of the response is over, or end it with Expires: 0.',
    );
  }
}

/** Equal for two SUBSCRIBE requests if one sender asks for the same NOTIFYs at the same Contact. */
function keyOf(request: Message): string {
  const { sip } = request;
  const fields = ['event', 'accept', 'contact'].map((name) => sip.headers(name).join());
  return contentToken(
    [senderOf(request), uriIn(request, 'to'), ...fields, sip.body.toString('latin1')].join('\n'),
  );
}
