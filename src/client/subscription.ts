import { NameAddrHeader, type Core, type URI, type UserAgent } from 'sip.js';
import { contactOf } from './contact.js';
import { callBack, isTemporary, refusal, secondsIn } from './errors.js';
import { lifetime, Renewal } from './renewal.js';
import { isSuccess, Requester, type Body, type Remote } from './requester.js';
import {
  parseSubscriptionState,
  pauseAfter,
  type SubscriptionState,
  type SubscriptionStateHeader,
} from './subscription-state.js';
import { asReceived, parseUri } from './uri.js';

export interface Notification {
  /** True for the first NOTIFY of a dialog, in which version numbers start again. */
  readonly first: boolean;
  /** The Content-Type with its parameters. Empty, like `body`, if there is no body. */
  readonly contentType: string;
  readonly body: string;
}

/** What a user may ask of a subscription to any event package. */
export interface SubscriberOptions {
  /** Seconds to ask for between refreshes, 600 by default. With 0 the state is fetched once. */
  readonly expires?: number;
  /** Further header lines for every SUBSCRIBE. */
  readonly headers?: readonly string[];
  /** The Subscription-State changed. After `terminated`, a new subscription may follow. */
  readonly onState?: (state: SubscriptionState) => void;
  /** An attempt failed, and is repeated in `seconds`. */
  readonly onRetry?: (error: Error, seconds: number) => void;
  /** The subscription is over for good, some time after `start()` resolved. */
  readonly onError?: (error: Error) => void;
}

export interface SubscriptionOptions extends SubscriberOptions {
  /** The value of `Event`, with any parameters. */
  readonly event: string;
  readonly accept: readonly string[];
  /** Sent with every SUBSCRIBE except the one that unsubscribes. */
  readonly body?: Body;
  /** Sent only with a SUBSCRIBE that begins a dialog. */
  readonly initial?: { readonly headers: readonly string[]; readonly body: Body };
  readonly onNotify: (notification: Notification) => void;
}

interface Dialog {
  readonly requester: Requester;
  readonly key: string;
  readonly startedAt: number;
  remote?: Remote;
  /** The CSeq of the latest NOTIFY. */
  remoteSequence?: number;
  timerN?: ReturnType<typeof setTimeout>;
}

/** Answers to a refresh which say that the subscription is gone (RFC 6665 §4.1.2.2). */
const GONE = [404, 405, 410, 416, 480, 481, 482, 483, 484, 485, 489, 501, 604];
const TIMER_N_MS = 32_000;
const LAST_NOTIFY_MS = 1000;
/** A dialog that ends sooner than this counts as a failure, so that resubscribing backs off. */
const STABLE_DIALOG_MS = 10_000;

/** One RFC 6665 subscription to any package, kept alive across dialogs and connections. */
export class Subscription {
  readonly #target: URI;
  readonly #headers: readonly string[];
  #expires: number;
  #phase: 'new' | 'starting' | 'running' | 'stopping' | 'over' = 'new';
  #state: SubscriptionState | undefined;
  #renewal: Renewal | undefined;
  #dialog: Dialog | undefined;
  #shortDialogs = 0;
  #started: { resolve(): void; reject(error: Error): void } | undefined;
  #stopping: Promise<void> | undefined;
  #onLastNotify: (() => void) | undefined;

  constructor(
    private readonly userAgent: UserAgent,
    target: string | URI,
    private readonly options: SubscriptionOptions,
  ) {
    this.#target = parseUri(target);
    this.#expires = lifetime(options.expires, 0);
    this.#headers = [
      `Event: ${options.event}`,
      `Accept: ${options.accept.join(', ')}`,
      ...(options.headers ?? []),
    ];
    const bad = this.#headers.find((line) => !/^[\w.!%*+`'~-]+ *:[^\r\n]*$/.test(line));
    if (bad !== undefined) throw new TypeError(`${JSON.stringify(bad)} is not one header line`);
  }

  /** Resolves once a NOTIFY confirms the subscription or ends a fetch. Rejects if refused. */
  start(): Promise<void> {
    return new Promise((resolve, reject) => {
      if (this.#phase !== 'new') throw new Error('A subscription is started only once');
      this.#renewal = new Renewal(this.userAgent, {
        renew: () => this.#subscribe(),
        onRetry: (error, seconds) => this.options.onRetry?.(error, seconds),
        onAbandoned: (error) => this.#end(this.#phase === 'starting' ? error : undefined),
      });
      this.#phase = 'starting';
      this.#started = { resolve, reject };
      this.#renewal.within(0);
    });
  }

  /** Refreshes to get full state, with backoff after `failures` refreshes that did not help. */
  resynchronize(cause: Error, failures: number): void {
    if (!this.#renewal || !this.#isLive) return;
    const seconds = this.#renewal.backoff(failures);
    if (this.#expires === 0) return this.#end(cause);
    this.#renewal.within(seconds);
    callBack(() => this.options.onRetry?.(cause, seconds));
  }

  /** Unsubscribes if the server can be reached. Never rejects: the subscription expires anyway. */
  stop(): Promise<void> {
    return (this.#stopping ??= this.#unsubscribe());
  }

  get #isLive(): boolean {
    return this.#phase === 'starting' || this.#phase === 'running';
  }

  async #subscribe(): Promise<void> {
    const remote = this.#dialog?.remote;
    const dialog = this.#dialog && remote ? this.#dialog : this.#openDialog();
    const expires = this.#expires;
    const notified = dialog.remoteSequence;
    const initial = remote ? undefined : this.options.initial;
    const headers = [...this.#headersFor(expires), ...(initial?.headers ?? [])];
    const body = initial?.body ?? this.options.body;
    const response = await dialog.requester.send(headers, body, remote);
    if (dialog !== this.#dialog) return;

    if (isSuccess(response)) {
      // The route set of the first NOTIFY replaces that of the 2xx (RFC 6665 §4.4.1).
      const routeSet = response.getHeaders('Record-Route').reverse();
      const known = dialog.remote ?? { tag: response.toTag, target: this.#target, routeSet };
      dialog.remote = retarget(known, response);
      if (expires > 0) {
        this.#renewal?.beforeExpiry(secondsIn(response.getHeader('Expires')) ?? expires);
      }
      if (dialog.remoteSequence === notified && response.statusCode !== 204) {
        this.#awaitNotify(dialog);
      }
      return;
    }
    const error = refusal(response);
    const least = secondsIn(response.getHeader('Min-Expires')) ?? 0;
    if (error.status === 423 && least > expires && expires > 0) {
      this.#expires = least;
      this.#renewal?.within(0);
    } else if (remote && GONE.includes(error.status)) this.#restart(error, error.retryAfter);
    else if (isTemporary(error)) throw error;
    else this.#end(error);
  }

  #headersFor(expires: number): string[] {
    return [...this.#headers, `Contact: ${contactOf(this.userAgent)}`, `Expires: ${expires}`];
  }

  #openDialog(): Dialog {
    this.#closeDialog();
    const requester = new Requester(this.userAgent, 'SUBSCRIBE', this.#target);
    const eventType = this.options.event.replace(/\s*;.*/, '').toLowerCase();
    const key = requester.callId + requester.localTag + eventType;
    const dialog: Dialog = { requester, key, startedAt: performance.now() };
    // sip.js looks up each NOTIFY in `subscribers` by this key before it tries its own dialogs.
    const subscribers: Map<
      string,
      Pick<Core.SubscribeUserAgentClient, 'onNotify' | 'dispose'>
    > = this.userAgent.userAgentCore.subscribers;
    subscribers.set(key, { onNotify: (request) => this.#onNotify(dialog, request), dispose() {} });
    return (this.#dialog = dialog);
  }

  #closeDialog(): void {
    if (!this.#dialog) return;
    clearTimeout(this.#dialog.timerN);
    this.userAgent.userAgentCore.subscribers.delete(this.#dialog.key);
    this.#dialog = undefined;
  }

  /**
   * Starts Timer N (RFC 6665 §4.1.2.4). A timeout while disconnected is ignored, since reconnecting
   * refreshes the subscription.
   */
  #awaitNotify(dialog: Dialog): void {
    clearTimeout(dialog.timerN);
    dialog.timerN = setTimeout(() => {
      if (this.userAgent.isConnected()) this.#restart(new Error('No NOTIFY followed SUBSCRIBE'));
    }, TIMER_N_MS);
  }

  #onNotify(dialog: Dialog, request: Core.NotifyUserAgentServer): void {
    const { message } = request;
    const first = dialog.remoteSequence === undefined;
    const header = parseSubscriptionState(message.getHeader('Subscription-State'));
    // A forked SUBSCRIBE makes several dialogs, of which only the first is kept (RFC 6665 §5.4.9).
    if (!first && message.fromTag !== dialog.remote?.tag) {
      return void request.reject({ statusCode: 481 });
    }
    if (message.cseq < (dialog.remoteSequence ?? 0)) {
      return void request.reject({ statusCode: 500 });
    }
    if (!header) return void request.reject({ statusCode: 400 });
    request.accept();
    if (message.cseq === dialog.remoteSequence) return;

    clearTimeout(dialog.timerN);
    dialog.remoteSequence = message.cseq;
    const routeSet = message.getHeaders('Record-Route');
    const target = dialog.remote?.target ?? this.#target;
    const known = (!first && dialog.remote) || { tag: message.fromTag, target, routeSet };
    dialog.remote = retarget(known, message);
    if (!this.#isLive) {
      if (header.state === 'terminated') this.#onLastNotify?.();
      return;
    }
    if (header.state !== this.#state) {
      this.#state = header.state;
      callBack(() => this.options.onState?.(header.state));
    }
    const contentType = message.getHeader('Content-Type') ?? '';
    callBack(() => this.options.onNotify({ first, contentType, body: message.body }));
    this.#onSubscriptionState(header);
  }

  #onSubscriptionState(header: SubscriptionStateHeader): void {
    if (!this.#isLive) return;
    const { state, expires, reason } = header;
    const ended = (): Error =>
      new Error(`The server ended the subscription${reason ? `: ${reason}` : ''}`);
    const pause = state === 'terminated' ? pauseAfter(header) : undefined;
    if (pause === Infinity) this.#end(ended());
    else if (this.#expires === 0) this.#end();
    else if (pause !== undefined) this.#restart(ended(), pause);
    else {
      this.#phase = 'running';
      this.#started?.resolve();
      if (expires !== undefined) this.#renewal?.beforeExpiry(expires);
    }
  }

  #restart(cause: Error, leastSeconds = 0): void {
    if (this.#dialog && performance.now() - this.#dialog.startedAt > STABLE_DIALOG_MS) {
      this.#shortDialogs = 0;
    }
    this.#closeDialog();
    if (!this.#renewal || !this.#isLive) return;
    const seconds = Math.max(leastSeconds, this.#renewal.backoff(this.#shortDialogs++));
    this.#renewal.after(seconds);
    callBack(() => this.options.onRetry?.(cause, seconds));
  }

  #end(error?: Error): void {
    const phase = this.#phase;
    this.#phase = 'over';
    void this.#renewal?.stop();
    this.#closeDialog();
    if (!error) this.#started?.resolve();
    else if (phase === 'running') callBack(() => this.options.onError?.(error));
    else this.#started?.reject(error);
  }

  async #unsubscribe(): Promise<void> {
    this.#phase = 'stopping';
    this.#started?.reject(new Error('The subscription was stopped'));
    await this.#renewal?.stop();
    const dialog = this.#dialog;
    if (dialog?.remote && this.userAgent.isConnected()) {
      const lastNotify = new Promise<void>((resolve) => (this.#onLastNotify = resolve));
      const response = await dialog.requester
        .send(this.#headersFor(0), undefined, dialog.remote)
        .catch(() => undefined);
      const timer = setTimeout(() => this.#onLastNotify?.(), LAST_NOTIFY_MS);
      if (response && isSuccess(response)) await lastNotify;
      clearTimeout(timer);
    }
    this.#end();
  }
}

/** NOTIFY and the 2xx to SUBSCRIBE both refresh the target (RFC 6665 §3.1, §3.2). */
function retarget(remote: Remote, message: Core.IncomingMessage): Remote {
  const contact: unknown = message.parseHeader('Contact');
  return contact instanceof NameAddrHeader
    ? { ...remote, target: asReceived(contact.uri) }
    : remote;
}
