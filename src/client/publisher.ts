import type { Core, URI, UserAgent } from 'sip.js';
import { utf8Length } from '../pidf/partial.js';
import { abortable, type AbortOptions } from './abort.js';
import { deferred, type Deferred } from './deferred.js';
import { objectionToDiffs } from './discovery.js';
import {
  callBack,
  isTemporary,
  refusal,
  secondsIn,
  ServerUrlError,
  type SipError,
} from './errors.js';
import {
  type Payload,
  type Publishable,
  type PublishInput,
  type Reader,
  readerFor,
} from './events/publishable.js';
import { lifetime, Renewal } from './renewal.js';
import { isSuccess, Requester, type Body } from './requester.js';
import { parseUri } from './uri.js';

export interface PublishReport {
  /** What the accepted PUBLISH carried. `refresh` is no body: the server had the document. */
  readonly form: Payload['form'];
  readonly bytes: number;
  /** The size in bytes of the whole document. For presence, that is plain PIDF. */
  readonly fullBytes: number;
  /** How many more bytes of body plain PIDF would have taken. A loss is negative. */
  readonly savedBytes: number;
  /** The entity tag and the lifetime in seconds that the server gave. */
  readonly etag: string;
  readonly expires: number;
}

export interface PublisherOptions {
  /** `presence` by default, `dialog` or `message-summary`; with `contentType`, any event package. */
  readonly event?: string;
  /** Sends each document as it is, with this media type. */
  readonly contentType?: string;
  /** Seconds to ask for between refreshes, 600 by default. */
  readonly expires?: number;
  /** Whether to send presence as diffs. By default the server is asked, with OPTIONS. */
  readonly partial?: boolean;
  /** Presence goes as plain PIDF, because the server has refused diffs or has not offered them. */
  readonly onFallback?: (reason: string) => void;
  /** The server accepted a PUBLISH, be it a change, a refresh or a recovery. */
  readonly onPublish?: (report: PublishReport) => void;
  /** An attempt failed, and is repeated in `seconds`. */
  readonly onRetry?: (error: Error, seconds: number) => void;
  /** The server refused to keep the publication alive. A later `publish()` tries again. */
  readonly onError?: (error: Error) => void;
}

/** A call of `publish()` whose document the server has not accepted yet. */
interface Change extends Deferred<PublishReport> {
  readonly document: Publishable;
}

interface Exchange {
  readonly payload: Payload;
  readonly response: Core.IncomingResponseMessage;
}

/** A 500 may mean a faulty document (RFC 5264 §4.3.1), so the tries of a change are limited. */
const MAX_SERVER_ERRORS = 3;

/** Keeps one publication alive, and sends a change of presence as a diff if that is shorter (RFC 5264). */
export class Publisher {
  readonly #presentity: URI;
  readonly #requester: Requester;
  readonly #event: string;
  readonly #read: Reader;
  #renewal: Renewal | undefined;
  #expires: number;
  /** False for state that has no diffs, or else the user's choice, if any. */
  readonly #partialSetting: boolean | undefined;
  /** Undefined while the server has to be asked. */
  #partial: boolean | undefined;
  /** The document that the server accepted last. A 412 clears only its entity tag, `#etag`. */
  #accepted: Publishable | undefined;
  #etag: string | undefined;
  /** In the order of the calls. Only the last document is sent. */
  readonly #changes = new Set<Change>();
  #isRenewing = false;
  #version = 0;
  #serverErrors = 0;
  #stopping: Promise<void> | undefined;

  constructor(
    private readonly userAgent: UserAgent,
    presentity: string | URI,
    private readonly options: PublisherOptions = {},
  ) {
    this.#presentity = parseUri(presentity);
    this.#requester = new Requester(userAgent, 'PUBLISH', this.#presentity);
    this.#event = options.event ?? 'presence';
    this.#read = readerFor(this.#event, options.contentType);
    this.#expires = lifetime(options.expires, 1);
    const hasDiffs = this.#event === 'presence' && options.contentType === undefined;
    this.#partial = this.#partialSetting = hasDiffs && options.partial;
  }

  /**
   * Takes the whole document, as text or as data. Resolves when the server has accepted it or a
   * later one, however many reconnections that takes. Rejects if the server refuses it, and then
   * the earlier document stays published. An abort withdraws the document likewise, unless the
   * server goes on to accept a request that was already under way.
   */
  async publish(state: PublishInput, { signal }: AbortOptions = {}): Promise<PublishReport> {
    signal?.throwIfAborted();
    if (this.#stopping) throw new Error('The publisher was stopped');
    const document = this.#read(state, this.#presentity.toString());
    this.#renewal ??= this.#createRenewal();
    const change = { ...deferred<PublishReport>(), document };
    this.#changes.add(change);
    this.#renewal.within(0);
    return abortable(change.promise, signal, () => {
      this.#changes.delete(change);
      this.#releaseIfIdle();
    });
  }

  /** Removes the publication. Rejects if that fails, which leaves the publication to expire. */
  stop(): Promise<void> {
    return (this.#stopping ??= this.#remove());
  }

  #createRenewal(): Renewal {
    return new Renewal(this.userAgent, {
      renew: async () => {
        this.#isRenewing = true;
        try {
          await this.#renew();
        } finally {
          this.#isRenewing = false;
          this.#releaseIfIdle();
        }
      },
      onRetry: (error, seconds) => {
        this.#forgetServer();
        this.options.onRetry?.(error, seconds);
      },
      onDisconnect: () => this.#forgetServer(),
      onAbandoned: (error) => {
        if (!(error instanceof ServerUrlError)) this.#stopping ??= Promise.resolve();
        this.#dropChanges(error);
        this.#releaseIfIdle();
      },
    });
  }

  /** With nothing published or waiting, the publisher holds no timer and does not reconnect. */
  #releaseIfIdle(): void {
    if (this.#accepted || this.#changes.size > 0 || this.#isRenewing) return;
    void this.#renewal?.stop();
    this.#renewal = undefined;
    this.#serverErrors = 0;
    this.#forgetServer();
  }

  /** After a new connection, a failure or a lost entity tag, another server may be answering. */
  #forgetServer(): void {
    if (this.#partialSetting === undefined) this.#partial = undefined;
  }

  async #renew(): Promise<void> {
    // A call of publish() after this point waits for the next request.
    const changes = [...this.#changes];
    const change = changes.at(-1);
    const document = change?.document ?? this.#accepted;
    if (!document) return;
    const served = (): Change[] => {
      this.#serverErrors = 0;
      return changes.filter((each) => this.#changes.delete(each));
    };
    const isWithdrawn = (): boolean => change !== undefined && !this.#changes.has(change);

    const exchange = await this.#negotiate(document, isWithdrawn);
    if (!exchange) return this.#renewal?.within(0);
    const { payload, response } = exchange;
    const etag = response.getHeader('SIP-ETag');
    if (isSuccess(response) && etag) {
      const expires = secondsIn(response.getHeader('Expires')) ?? this.#expires;
      const bytes = utf8Length(payload.body?.content ?? '');
      const fullBytes = document.fullBytes();
      const savedBytes = payload.body ? fullBytes - bytes : 0;
      const report = { form: payload.form, bytes, fullBytes, savedBytes, etag, expires };
      this.#accepted = document;
      this.#etag = etag;
      if (payload.body) this.#version++;
      this.#renewal?.beforeExpiry(expires);
      for (const each of served()) each.resolve(report);
      return callBack(() => this.options.onPublish?.(report));
    }

    const refused = isSuccess(response) ? undefined : refusal(response);
    if (refused && this.#isWorthRetrying(refused, change)) throw refused;
    const error = refused ?? new Error('The answer to PUBLISH has no SIP-ETag');
    if (!change) return callBack(() => this.options.onError?.(error));
    if (!isWithdrawn()) for (const each of served()) each.reject(error);
    // The earlier document is still published, and still needs refreshing.
    this.#renewal?.within(0);
  }

  /**
   * Sends the document, and at once a corrected request after a 400, 412, 415 or 423. Resolves to
   * undefined if the document is withdrawn before a request for it can be sent.
   */
  async #negotiate(
    document: Publishable,
    isWithdrawn: () => boolean,
  ): Promise<Exchange | undefined> {
    let mayDiff = this.#serverErrors === 0;
    let mayLengthen = true;
    while (!isWithdrawn()) {
      const payload = this.#payloadFor(document, mayDiff);
      if (payload.body && this.#partial === undefined) {
        const objection = await objectionToDiffs(this.userAgent, this.#presentity);
        if (this.#stopping) break;
        if (objection) this.#fallBack(objection);
        else this.#partial = true;
        continue;
      }
      const response = await this.#send(this.#expires, payload.body);
      const status = response.statusCode;
      const least = secondsIn(response.getHeader('Min-Expires')) ?? 0;
      if (status === 412 && this.#etag !== undefined) {
        this.#etag = undefined;
        this.#forgetServer();
      } else if (status === 415 && this.#partial) this.#fallBack(refusal(response).message);
      else if (status === 400 && payload.form === 'pidf-diff') mayDiff = false;
      else if (status === 423 && least > this.#expires && mayLengthen) {
        this.#expires = least;
        mayLengthen = false;
      } else return { payload, response };
      if (this.#stopping) return { payload, response };
    }
    return undefined;
  }

  #fallBack(reason: string): void {
    this.#partial = false;
    callBack(() => this.options.onFallback?.(reason));
  }

  #payloadFor(document: Publishable, mayDiff: boolean): Payload {
    const held = this.#etag === undefined ? undefined : this.#accepted;
    const partial = this.#partial === true;
    return document.payload({ held, partial, mayDiff, version: this.#version });
  }

  #isWorthRetrying(error: SipError, change: Change | undefined): boolean {
    if (change && error.status === 500 && error.retryAfter === undefined) {
      return ++this.#serverErrors < MAX_SERVER_ERRORS;
    }
    return isTemporary(error);
  }

  #send(expires: number, body?: Body): Promise<Core.IncomingResponseMessage> {
    const condition = this.#etag === undefined ? [] : [`SIP-If-Match: ${this.#etag}`];
    return this.#requester.send(
      [`Event: ${this.#event}`, `Expires: ${expires}`, ...condition],
      body,
    );
  }

  #dropChanges(error: Error): void {
    for (const change of this.#changes) change.reject(error);
    this.#changes.clear();
  }

  async #remove(): Promise<void> {
    await this.#renewal?.stop();
    this.#dropChanges(new Error('The publisher was stopped'));
    if (this.#etag === undefined) return;
    if (!this.userAgent.isConnected()) await this.userAgent.reconnect();
    const response = await this.#send(0);
    // With 412 the publication is gone already.
    if (!isSuccess(response) && response.statusCode !== 412) throw refusal(response);
  }
}
