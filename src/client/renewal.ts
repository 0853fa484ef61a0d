import { TransportState, UserAgentState, type UserAgent } from 'sip.js';
import { asError, callBack, ServerUrlError, SipError } from './errors.js';
import { connectionLost } from './requester.js';

export interface RenewalOwner {
  /** Sends the PUBLISH or SUBSCRIBE. After an error, `renew` is called again with backoff. */
  renew(): Promise<void>;
  onRetry(error: Error, seconds: number): void;
  onDisconnect?(): void;
  /** The renewal has stopped, because the user agent was stopped or its server URL is wrong. */
  onAbandoned(error: Error): void;
}

const LONGEST_TIMEOUT_MS = 2 ** 31 - 1;

/**
 * Schedules the refreshes of a publication or subscription, one attempt at a time. It retries after
 * a failure, and reconnects when the connection is lost.
 */
export class Renewal {
  #stopped = false;
  #connected: boolean;
  #failures = 0;
  #attempt: Promise<void> | undefined;
  #timer: ReturnType<typeof setTimeout> | undefined;
  // These three are times on the clock of performance.now().
  #dueAt = Infinity;
  #heldUntil = 0;
  #reconnectAt = 0;

  constructor(
    private readonly userAgent: UserAgent,
    private readonly owner: RenewalOwner,
  ) {
    if (userAgent.state !== UserAgentState.Started) {
      throw new Error('The user agent is not started');
    }
    this.#connected = userAgent.isConnected();
    userAgent.transport.stateChange.addListener(this.#onTransport);
    userAgent.stateChange.addListener(this.#onUserAgent);
  }

  /** Renews in `seconds`, unless a renewal is due sooner. */
  within(seconds: number): void {
    this.#dueAt = Math.min(this.#dueAt, fromNow(seconds));
    this.#schedule();
  }

  /** Renews state that expires in `seconds`, early enough for a transaction to time out first. */
  beforeExpiry(seconds: number): void {
    this.within(Math.max(0.5, seconds / 2, seconds - 40));
  }

  /** Renews in `seconds`, and holds back any renewal that is due sooner. */
  after(seconds: number): void {
    this.#heldUntil = Math.max(this.#heldUntil, fromNow(seconds));
    this.within(0);
  }

  /**
   * Seconds to wait after `failures` failures in a row: doubling, up to 8. The jitter is fixed per
   * user agent, so its subscriptions share one attempt to connect while other clients differ.
   */
  backoff(failures: number): number {
    if (failures === 0) return 0;
    const spread = Number.parseInt(this.userAgent.instanceId.slice(0, 2), 16) / 255;
    return Math.min(2 ** (failures - 3), 8) * (0.5 + spread / 2);
  }

  /** Starts no further attempt, and resolves when the one under way is over. */
  async stop(): Promise<void> {
    this.#stopped = true;
    clearTimeout(this.#timer);
    this.userAgent.transport.stateChange.removeListener(this.#onTransport);
    this.userAgent.stateChange.removeListener(this.#onUserAgent);
    await this.#attempt;
  }

  #schedule(): void {
    clearTimeout(this.#timer);
    const at = Math.max(this.#dueAt, this.#heldUntil, this.#connected ? 0 : this.#reconnectAt);
    if (this.#stopped || this.#attempt || at === Infinity) return;
    const wait = at - performance.now();
    const begin = (): void => {
      this.#attempt = Promise.resolve().then(() => this.#run());
    };
    if (wait <= 0) begin();
    else this.#timer = setTimeout(begin, Math.min(wait, LONGEST_TIMEOUT_MS));
  }

  async #run(): Promise<void> {
    try {
      if (!this.#stopped && !this.userAgent.isConnected()) await this.userAgent.reconnect();
      this.#dueAt = Infinity;
      if (!this.#stopped) await this.owner.renew();
      if (!this.#connected) throw connectionLost(this.userAgent.transport);
      this.#failures = 0;
    } catch (error) {
      this.#failed(asError(error));
    }
    this.#attempt = undefined;
    this.#schedule();
  }

  #failed(error: Error): void {
    if (this.#stopped || this.#reconnectAt === Infinity) return;
    if (error instanceof ServerUrlError) return this.#abandon(error);
    const asked = error instanceof SipError ? error.retryAfter : undefined;
    const seconds = Math.max(asked ?? 0, this.backoff(++this.#failures));
    // A pause for a lost connection ends once anything reconnects. A Retry-After is always waited
    // out.
    if (this.#connected || asked !== undefined) this.#heldUntil = fromNow(seconds);
    this.#reconnectAt = fromNow(seconds);
    this.within(0);
    callBack(() => this.owner.onRetry(error, seconds));
  }

  readonly #onTransport = (state: TransportState): void => {
    const wasConnected = this.#connected;
    this.#connected = state === TransportState.Connected;
    if (this.#connected) this.#reconnectAt = 0;
    else if (wasConnected) this.owner.onDisconnect?.();
    if (state === TransportState.Disconnecting) {
      // A deliberate disconnect, as by userAgent.stop(), is not a failure: do not reconnect.
      this.#reconnectAt = Infinity;
      this.within(0);
    } else if (wasConnected && !this.#attempt)
      this.#failed(connectionLost(this.userAgent.transport));
    else this.#schedule();
  };

  readonly #onUserAgent = (state: UserAgentState): void => {
    if (state === UserAgentState.Stopped) this.#abandon(new Error('The user agent was stopped'));
  };

  #abandon(error: Error): void {
    void this.stop();
    this.owner.onAbandoned(error);
  }
}

/** Validates the `expires` option, and supplies its default. */
export function lifetime(expires: number | undefined, least: number): number {
  if (expires === undefined) return 600;
  if (Number.isInteger(expires) && expires >= least && expires < 2 ** 32) return expires;
  throw new RangeError(`expires must be a whole number of seconds, ${least} or more`);
}

function fromNow(seconds: number): number {
  return performance.now() + seconds * 1000;
}
