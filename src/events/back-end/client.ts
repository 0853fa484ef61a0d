import { LRUCache } from 'lru-cache';
import { Challenges } from '../../auth/challenges.js';
import type { Clock } from '../../runtime/clock.js';
import type { Dialog } from '../../sip/dialog/dialog.js';
import { type DialogSender, routing } from '../../sip/dialog/sender.js';
import { isEstablished } from '../../sip/dialog/uac.js';
import type { Flow } from '../../sip/flow.js';
import { ACCEPT_ENCODING } from '../../sip/message/body.js';
import type { Header } from '../../sip/message/response.js';
import { ABANDONED, type Outcome } from '../../sip/transaction/outcome.js';
import type { BackEndKey } from '../../store/tables/back-end-subscriptions.js';
import { retryAfterOf } from '../subscribe/retry-policy.js';
import { SubscribeThrottle, WINDOW } from './throttle.js';
import { PATH_FIELD } from './path.js';
import type { BackEndRecord } from './record.js';
import { backOff } from './transitions.js';
import type { Upstream } from './upstream.js';

export interface Subscribe {
  readonly key: BackEndKey;
  readonly types: readonly string[];
  /** The record for the next try, with a new CSeq. Without a dialog, nothing is sent. */
  prepare(): Promise<BackEndRecord | undefined>;
  readonly isWanted: () => boolean;
  readonly sentOn?: (flow: Flow) => void;
}

/** Milliseconds. A 503 may concern one resource behind a proxy, so the pause for all is short. */
const LONGEST_OVERLOAD_PAUSE = 30_000;
/** Enough for a proxy's challenge, a server's, and a stale nonce. */
const MAX_ATTEMPTS = 4;

/** Sends SUBSCRIBEs to one upstream, and answers its challenges. */
export class UpstreamClient {
  /** Whether the last SUBSCRIBE got any response. Undefined before the first. */
  isReachable: boolean | undefined;
  readonly #throttle: SubscribeThrottle;
  #hasLoggedIn = false;
  #failedLogins = 0;
  readonly #flows = new WeakSet<Flow>();
  /** The Call-IDs of the latest unsubscribes. */
  readonly #ended = new LRUCache<string, true>({ max: 16 * WINDOW });

  constructor(
    readonly upstream: Upstream,
    private readonly sender: DialogSender,
    clock: Clock,
  ) {
    // A password is tried once before many subscriptions use it, in case it is wrong.
    this.#throttle = new SubscribeThrottle(clock, upstream.account !== undefined);
  }

  subscribe(request: Subscribe): Promise<Outcome> {
    return this.#throttle.run(() => this.#exchange(request));
  }

  close(): void {
    this.#throttle.close();
  }

  /** RFC 6665 §4.1.2.3. If this fails, the next NOTIFY gets 481, which ends the subscription too. */
  unsubscribe(request: Omit<Subscribe, 'prepare'>, record: BackEndRecord): Promise<Outcome> {
    let { cseq } = record;
    const prepare = async () => {
      this.#ended.set(record.dialog?.callId ?? '', true);
      return { ...record, cseq: ++cseq, expires: 0 };
    };
    return this.subscribe({ ...request, prepare });
  }

  hasEnded(callId: string): boolean {
    return this.#ended.has(callId);
  }

  hasUsed(flow: Flow): boolean {
    return this.#flows.has(flow);
  }

  async #exchange(request: Subscribe): Promise<Outcome> {
    const { account } = this.upstream;
    const challenges = account && new Challenges(account);
    for (let attempt = 1; ; attempt++) {
      const record = request.isWanted() ? await request.prepare() : undefined;
      if (!record?.dialog) return ABANDONED;
      const credentials = challenges?.answer('SUBSCRIBE', routing(record.dialog).uri) ?? [];
      const outcome = await this.#send(request, record, record.dialog, credentials);
      const isChallenge = outcome.kind === 'response' && [401, 407].includes(outcome.status);
      if (isChallenge && attempt < MAX_ATTEMPTS && challenges?.accept(outcome.message)) continue;
      this.#learnFrom(outcome, credentials.length > 0);
      return outcome;
    }
  }

  /** Pauses all SUBSCRIBEs after a 503, or a failed login, of which many would earn a ban. */
  #learnFrom(outcome: Outcome, hadCredentials: boolean): void {
    if (outcome.kind !== 'abandoned') this.isReachable = outcome.kind === 'response';
    if (outcome.kind !== 'response') return;
    const { status, message } = outcome;
    if (hadCredentials && this.#meansWrongPassword(status)) {
      if (!this.#throttle.isPaused) this.#throttle.pause(backOff('slow', this.#failedLogins++));
    } else if (status === 503 && retryAfterOf(message) > 0) {
      this.#throttle.pause(Math.min(retryAfterOf(message), LONGEST_OVERLOAD_PAUSE));
    } else {
      if (hadCredentials && status < 300) [this.#hasLoggedIn, this.#failedLogins] = [true, 0];
      this.#throttle.open();
    }
  }

  /** FreeSWITCH answers a wrong password with 403, which may also be about one watcher or resource. */
  #meansWrongPassword(status: number): boolean {
    const { isShared } = this.upstream;
    if (status === 403) return isShared && !this.#hasLoggedIn;
    return (status === 401 || status === 407) && (isShared || !this.#hasLoggedIn);
  }

  #send(
    { key, types, isWanted, sentOn }: Subscribe,
    { cseq, expires, path, missedTarget }: BackEndRecord,
    dialog: Dialog,
    credentials: readonly Header[],
  ): Promise<Outcome> {
    const headers: Header[] = [
      ['Event', key.event],
      ['Expires', expires],
      ['Accept', types.join(', ')],
      ['Accept-Encoding', ACCEPT_ENCODING],
      ['User-Agent', 'presenced'],
      [PATH_FIELD, path.join(', ')],
      ...credentials,
    ];
    // RFC 4662 §7.1: the upstream must know for whom it is asked.
    if (key.watcher) headers.push(['P-Asserted-Identity', `<${key.watcher}>`]);
    const onFlow = (flow: Flow): void => {
      this.#flows.add(flow);
      sentOn?.(flow);
    };
    const request = { method: 'SUBSCRIBE', cseq, headers, content: undefined, isWanted, onFlow };
    // Over TCP and TLS, the whole dialog uses the connection that this server opens.
    const { nextHop } = this.upstream;
    const isUdp = (nextHop.parameters.get('transport') ?? 'udp') === 'udp';
    return isEstablished(dialog) && isUdp && !missedTarget
      ? this.sender.send(dialog, undefined, request)
      : this.sender.sendThrough(nextHop, dialog, request);
  }
}
