import type { URI, UserAgent } from 'sip.js';
import { PresenceCopy, type PresenceForm } from '../pidf/copy.js';
import type { Presence } from '../pidf/model.js';
import { PIDF_DIFF_TYPE, PIDF_TYPE } from '../pidf/names.js';
import { utf8Length } from '../pidf/partial.js';
import { Subscription, type Notification, type SubscriberOptions } from './subscription.js';

export interface PresenceUpdate {
  readonly presence: Presence;
  /** The whole document in plain PIDF, however it came. */
  readonly xml: string;
  /** How it came, with what version, and in how many bytes of body. */
  readonly form: PresenceForm;
  readonly version?: number;
  readonly bytes: number;
}

export interface WatcherOptions extends SubscriberOptions {
  /** Whether to ask for diffs. True by default. */
  readonly partial?: boolean;
  /** Called for every document that arrives, also for an unchanged one after a refresh. */
  readonly onUpdate?: (update: PresenceUpdate) => void;
}

/** Keeps a copy of someone's presence up to date (RFC 3856, RFC 5263). */
export class Watcher {
  readonly #subscription: Subscription;
  #copy = new PresenceCopy();
  #latest: PresenceUpdate | undefined;
  #failuresInARow = 0;

  constructor(
    userAgent: UserAgent,
    presentity: string | URI,
    private readonly options: WatcherOptions = {},
  ) {
    this.#subscription = new Subscription(userAgent, presentity, {
      ...options,
      event: 'presence',
      accept: options.partial === false ? [PIDF_TYPE] : [PIDF_DIFF_TYPE, PIDF_TYPE],
      onNotify: (notification) => this.#receive(notification),
    });
  }

  /** The last good state. Undefined until there is one, as while the subscription is pending. */
  get latest(): PresenceUpdate | undefined {
    return this.#latest;
  }

  /** Resolves once a NOTIFY confirms the subscription. Rejects if it is refused for good. */
  start(): Promise<void> {
    return this.#subscription.start();
  }

  /** Unsubscribes. Never rejects. */
  stop(): Promise<void> {
    return this.#subscription.stop();
  }

  #receive({ first, contentType, body }: Notification): void {
    if (first) this.#copy = new PresenceCopy();
    if (body === '') return;
    const receipt = this.#copy.receive(contentType, body);
    if (receipt.outcome === 'failed') {
      const { error: cause } = receipt;
      const error = new Error(`A NOTIFY could not be applied: ${cause.message}`, { cause });
      this.#subscription.resynchronize(error, this.#failuresInARow++);
    } else if (receipt.outcome === 'applied') {
      const { outcome: _, ...state } = receipt;
      this.#failuresInARow = 0;
      this.#latest = { ...state, bytes: utf8Length(body) };
      this.options.onUpdate?.(this.#latest);
    }
  }
}
