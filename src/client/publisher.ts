import type { Core, URI, UserAgent } from 'sip.js';
import { utf8Length } from '../pidf/partial.js';
import { deferred, type Deferred } from './deferred.js';
import { callBack, isTemporary, refusal, secondsIn, type SipError } from './errors.js';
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
  /** The size in bytes of a body with the whole document, to compare with `bytes`. */
  readonly fullBytes: number;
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
  /** Whether to try partial publication of presence. True by default. */
  readonly partial?: boolean;
  /** The server accepted a PUBLISH, be it a change, a refresh or a recovery. */
  readonly onPublish?: (report: PublishReport) => void;
  /** An attempt failed, and is repeated in `seconds`. */
  readonly onRetry?: (error: Error, seconds: number) => void;
  /** The server refused to keep the publication alive. A later `publish()` tries again. */
  readonly onError?: (error: Error) => void;
}

/** A document not yet accepted by the server, and the calls of `publish()` that wait for it. */
interface Change {
  readonly document: Publishable;
  readonly callers: Deferred<PublishReport>[];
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
  #partial: boolean;
  /** The document that the server accepted last. A 412 clears only its entity tag, `#etag`. */
  #accepted: Publishable | undefined;
  #etag: string | undefined;
  #change: Change | undefined;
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
    this.#partial = options.partial ?? true;
  }

  /**
   * Takes the whole document, as text or as data. Resolves when the server has accepted it or a
   * later one, however many reconnections that takes. Rejects if the server refuses it, and then
   * the earlier document stays published.
   */
  async publish(state: PublishInput): Promise<PublishReport> {
    if (this.#stopping) throw new Error('The publisher was stopped');
    const document = this.#read(state, this.#presentity.toString());
    this.#renewal ??= new Renewal(this.userAgent, {
      renew: () => this.#renew(),
      onRetry: (error, seconds) => this.options.onRetry?.(error, seconds),
      onAbandoned: (error) => {
        this.#stopping ??= Promise.resolve();
        this.#dropChange(error);
      },
    });
    const caller = deferred<PublishReport>();
    const callers = this.#change?.callers ?? [];
    callers.push(caller);
    this.#change = { document, callers };
    this.#renewal.within(0);
    return caller.promise;
  }

  /** Removes the publication. Rejects if that fails, which leaves the publication to expire. */
  stop(): Promise<void> {
    return (this.#stopping ??= this.#remove());
  }

  async #renew(): Promise<void> {
    const change = this.#change;
    const document = change?.document ?? this.#accepted;
    if (!document) return;
    // A call of publish() after this point waits for the next request.
    const callers = change?.callers.length ?? 0;
    const served = (): Deferred<PublishReport>[] => {
      if (this.#change === change) this.#change = undefined;
      this.#serverErrors = 0;
      return change?.callers.splice(0, callers) ?? [];
    };

    const { payload, response } = await this.#negotiate(document);
    const etag = response.getHeader('SIP-ETag');
    if (isSuccess(response) && etag) {
      const expires = secondsIn(response.getHeader('Expires')) ?? this.#expires;
      const bytes = utf8Length(payload.body?.content ?? '');
      const fullBytes = document.fullBytes(this.#partial);
      const report = { form: payload.form, bytes, fullBytes, etag, expires };
      this.#accepted = document;
      this.#etag = etag;
      if (payload.body) this.#version++;
      this.#renewal?.beforeExpiry(expires);
      for (const caller of served()) caller.resolve(report);
      return callBack(() => this.options.onPublish?.(report));
    }

    const refused = isSuccess(response) ? undefined : refusal(response);
    if (refused && this.#isWorthRetrying(refused, change)) throw refused;
    const error = refused ?? new Error('The answer to PUBLISH has no SIP-ETag');
    if (!change) return callBack(() => this.options.onError?.(error));
    for (const caller of served()) caller.reject(error);
    // The earlier document is still published, and still needs refreshing.
    this.#renewal?.within(0);
  }

  /** Sends the document, and at once a corrected request after a 400, 412, 415 or 423. */
  async #negotiate(
    document: Publishable,
  ): Promise<{ payload: Payload; response: Core.IncomingResponseMessage }> {
    let mayDiff = this.#serverErrors === 0;
    let mayLengthen = true;
    for (;;) {
      const payload = this.#payloadFor(document, mayDiff);
      const response = await this.#send(this.#expires, payload.body);
      const status = response.statusCode;
      const least = secondsIn(response.getHeader('Min-Expires')) ?? 0;
      if (status === 412 && this.#etag !== undefined) this.#etag = undefined;
      else if (status === 415 && this.#partial && payload.form !== 'full') this.#partial = false;
      else if (status === 400 && payload.form === 'pidf-diff') mayDiff = false;
      else if (status === 423 && least > this.#expires && mayLengthen) {
        this.#expires = least;
        mayLengthen = false;
      } else return { payload, response };
      if (this.#stopping) return { payload, response };
    }
  }

  #payloadFor(document: Publishable, mayDiff: boolean): Payload {
    const held = this.#etag === undefined ? undefined : this.#accepted;
    return document.payload({ held, partial: this.#partial, mayDiff, version: this.#version });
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

  #dropChange(error: Error): void {
    for (const caller of this.#change?.callers.splice(0) ?? []) caller.reject(error);
    this.#change = undefined;
  }

  async #remove(): Promise<void> {
    await this.#renewal?.stop();
    this.#dropChange(new Error('The publisher was stopped'));
    if (this.#etag === undefined) return;
    if (!this.userAgent.isConnected()) await this.userAgent.reconnect();
    const response = await this.#send(0);
    // With 412 the publication is gone already.
    if (!isSuccess(response) && response.statusCode !== 412) throw refusal(response);
  }
}
