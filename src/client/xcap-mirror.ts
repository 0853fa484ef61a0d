import type { URI, UserAgent } from 'sip.js';
import {
  DIFF_MODES,
  type DiffMode,
  RESOURCE_LISTS,
  RESOURCE_LISTS_TYPE,
  XCAP_DIFF_TYPE,
} from '../xcap/names.js';
import { excerpt } from '../xml/error.js';
import { escapeAttribute } from '../xml/serialize.js';
import { abortable, type AbortOptions } from './abort.js';
import { deferred } from './deferred.js';
import { asError, callBack } from './errors.js';
import { type Notification, type SubscriberOptions, Subscription } from './subscription.js';
import { Copies, type XcapCopy, type XcapUpdate } from './xcap-copies.js';
import { readXcapDiff } from './xcap-diff.js';
import { encodeUri, type Fetch, parseRoot, XcapError, XcapHttp } from './xcap-http.js';

export interface XcapMirrorOptions extends SubscriberOptions {
  /** How changes to documents are asked for. `xcap-patching` by default. */
  readonly mode?: DiffMode;
  /** The XCAP root to fetch from, in place of the one that the server names. */
  readonly root?: string;
  /** Where the SUBSCRIBE goes: by default the user's own address. */
  readonly notifier?: string | URI;
  /** Stands in for the global `fetch`, such as to trust another certificate authority. */
  readonly fetch?: Fetch;
  /** Called when a copy has appeared, changed or gone. */
  readonly onUpdate?: (update: XcapUpdate) => void;
}

/** Keeps copies of XCAP documents, elements and attributes up to date (RFC 5875). */
export class XcapMirror {
  readonly #uris: readonly string[];
  readonly #root: URL | undefined;
  readonly #copies: Copies;
  readonly #stopped = new AbortController();
  readonly #synchronized = deferred();
  #subscription: Subscription;
  #mode: DiffMode;
  #isRunning = false;
  #failuresInARow = 0;
  /** NOTIFYs wait here while a document is fetched. */
  #notifyQueue = Promise.resolve();

  /** Each of `uris` is absolute or relative to the XCAP root. One that ends in "/" is a collection. */
  constructor(
    private readonly userAgent: UserAgent,
    uris: string | readonly string[],
    private readonly options: XcapMirrorOptions = {},
  ) {
    this.#uris = [uris].flat();
    this.#root = options.root === undefined ? undefined : parseRoot(options.root);
    this.#mode = options.mode ?? 'xcap-patching';
    if (!DIFF_MODES.includes(this.#mode)) {
      throw new TypeError(`mode must be one of ${DIFF_MODES.join(', ')}`);
    }
    const http = new XcapHttp(userAgent.configuration, options.fetch);
    const { signal } = this.#stopped;
    this.#copies = new Copies({
      request: (method, uri, root, request) =>
        http.request(method, this.#urlOf(uri, root), { ...request, signal }),
      updated: (update) => callBack(() => signal.aborted || options.onUpdate?.(update)),
      patchFailed: (error) => this.#giveUpPatching(error),
      needsFullState: (error) => this.#subscription.resynchronize(error, this.#failuresInARow++),
    });
    this.#subscription = this.#subscribe();
    // Avoids an unhandled rejection if the mirror is stopped without having been started.
    this.#synchronized.promise.catch(() => {});
  }

  /** The copies of all resources that exist and may be read, keyed by `XcapUpdate.uri`. */
  get copies(): ReadonlyMap<string, XcapCopy> {
    return this.#copies.all;
  }

  /**
   * Resolves once the copies are first up to date. Rejects on a final refusal. An abort before then
   * stops the mirror.
   */
  async start({ signal }: AbortOptions = {}): Promise<void> {
    signal?.throwIfAborted();
    const started = Promise.all([this.#subscription.start(), this.#synchronized.promise]);
    await abortable(started, signal, () => void this.stop());
    this.#isRunning = true;
  }

  /** Unsubscribes, and keeps the copies as they are. Never rejects. */
  async stop(): Promise<void> {
    this.#synchronized.reject(new Error('The mirror was stopped'));
    this.#stopped.abort();
    await Promise.all([this.#subscription.stop(), this.#notifyQueue]);
  }

  #subscribe(): Subscription {
    const { userAgent, options } = this;
    const entries = this.#uris.map((uri) => `<entry uri="${escapeAttribute(uri)}"/>`).join('');
    const content = `<resource-lists xmlns="${RESOURCE_LISTS}"><list>${entries}</list></resource-lists>`;
    return new Subscription(userAgent, options.notifier ?? userAgent.configuration.uri, {
      ...options,
      event: `xcap-diff;diff-processing=${this.#mode}`,
      accept: [XCAP_DIFF_TYPE],
      body: { contentType: RESOURCE_LISTS_TYPE, content },
      onError: (error) => this.#fail(error),
      onNotify: (notification) => {
        this.#notifyQueue = this.#notifyQueue.then(() => this.#receive(notification));
      },
    });
  }

  async #receive({ first, body }: Notification): Promise<void> {
    if (this.#stopped.signal.aborted) return;
    try {
      if (body === '' && this.options.expires !== 0) return;
      const failures = this.#failuresInARow;
      await this.#copies.receive(readXcapDiff(body), first);
      if (this.#failuresInARow === failures) this.#failuresInARow = 0;
      this.#synchronized.resolve();
    } catch (thrown) {
      const error = asError(thrown);
      const isFinal = error instanceof XcapError && error.status < 500 && error.status !== 429;
      if (isFinal || this.options.expires === 0) this.#fail(error);
      else this.#subscription.resynchronize(error, this.#failuresInARow++);
    }
  }

  /** Requests carry credentials, so a URI must be one that the user gave or below the root. */
  #urlOf(uri: string, announced: string): URL {
    const root = this.#root ?? parseRoot(announced);
    const url = new URL(encodeUri(uri), root);
    if (this.#uris.includes(uri) || url.href.startsWith(root.href)) return url;
    throw new Error(`The server named ${excerpt(uri)}, which is outside the XCAP root`);
  }

  /** After a patch fails, subscribes again in `no-patching` mode (RFC 5875 §4.8). */
  #giveUpPatching(cause: Error): void {
    if (this.#mode === 'no-patching' || this.#stopped.signal.aborted) return;
    this.#mode = 'no-patching';
    void this.#subscription.stop();
    this.#subscription = this.#subscribe();
    this.#subscription.start().catch((error: unknown) => this.#fail(asError(error)));
    callBack(() => this.options.onRetry?.(cause, 0));
  }

  #fail(error: Error): void {
    if (this.#stopped.signal.aborted) return;
    if (this.#isRunning) callBack(() => this.options.onError?.(error));
    this.#synchronized.reject(error);
    void this.stop();
  }
}
