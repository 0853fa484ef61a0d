import type {
  Snapshot,
  StateSource,
  SubscriptionRequest,
  TerminationReason,
} from '../../events/package.js';
import type { ListContext } from './source.js';

/**
 * The source of a single address, where a list may yet be stored. At its first login Blink
 * subscribes to its list while still writing it, and a phone may be set up before its shared list.
 */
export class ProvisionalSource implements StateSource {
  /** `replaced` is called once the address has become a list that the subscriber may watch. */
  constructor(
    private readonly inner: StateSource,
    private readonly request: SubscriptionRequest,
    private readonly context: ListContext,
    private readonly replaced: () => void,
  ) {
    context.documents.watchUser(request.watcher, this.changed);
    context.sharedLists.changes.watch(request.resource, this);
    // The list may have been stored while `inner` was being opened.
    this.changed();
  }

  get kind(): StateSource['kind'] {
    return this.inner.kind;
  }

  get event(): StateSource['event'] {
    return this.inner.event;
  }

  get headers(): StateSource['headers'] {
    return this.inner.headers;
  }

  get minInterval(): StateSource['minInterval'] {
    return this.inner.minInterval;
  }

  snapshot(): Promise<Snapshot> {
    return this.inner.snapshot();
  }

  async whenKnown(): Promise<void> {
    await this.inner.whenKnown?.();
  }

  lastBodyLost(): void {
    this.inner.lastBodyLost?.();
  }

  close(reason?: TerminationReason): void {
    this.context.documents.unwatchUser(this.request.watcher, this.changed);
    this.context.sharedLists.changes.unwatch(this.request.resource, this);
    this.inner.close(reason);
  }

  /** A list may have been stored at the address. */
  readonly changed = (): void => {
    const { resource, watcher } = this.request;
    const { documents, sharedLists } = this.context;
    Promise.all([documents.findService(resource), sharedLists.find(resource)]).then(
      ([found, shared]) => (found?.owner === watcher || shared?.admits(watcher)) && this.replaced(),
      // The next edit, or the resync that follows a lost connection, checks again.
      () => {},
    );
  };
}
