import type { Copies } from '../../events/back-end/copies.js';
import type { Path } from '../../events/back-end/path.js';
import type { Snapshot, StateSource, TerminationReason } from '../../events/package.js';
import type { Clock } from '../../runtime/clock.js';

export interface BackEnd {
  readonly clock: Clock;
  readonly resource: string;
  /** Empty if the subscription is shared, so that the local rules decide on the watcher. */
  readonly watcher: string;
  readonly path: Path;
  /** One for each event package to subscribe to. */
  readonly copies: readonly Copies[];
}

/** The most milliseconds that a fetch waits for an upstream. */
const FETCH_TIMEOUT = 2000;

/** A state source that keeps its back-end subscriptions alive for as long as it is open. */
export class BackedSource implements StateSource {
  #releases: (() => void)[] | undefined;

  constructor(
    private readonly inner: StateSource,
    private readonly backEnd: BackEnd,
  ) {
    if (backEnd.watcher) this.#hold();
  }

  async snapshot(): Promise<Snapshot> {
    const { copies, resource, watcher } = this.backEnd;
    // The state is read first, so that `active` never comes with a document from before it.
    const state = watcher ? (await copies[0]?.read(resource, watcher))?.state : undefined;
    const snapshot = await this.inner.snapshot();
    // Only a watcher whom the local rules admit starts a shared back-end subscription.
    if (snapshot.state === 'active') this.#hold();
    return state ? { ...snapshot, state: state === 'unknown' ? 'pending' : state } : snapshot;
  }

  async whenKnown(): Promise<void> {
    if (!this.#releases && (await this.snapshot()).state !== 'active') return;
    await Promise.all(this.backEnd.copies.map((copies) => this.#answered(copies)));
  }

  lastBodyLost(): void {
    this.inner.lastBodyLost?.();
  }

  close(reason?: TerminationReason): void {
    this.inner.close(reason);
    for (const release of this.#releases ?? []) release();
    this.#releases = [];
  }

  #hold(): void {
    const { copies, resource, watcher, path } = this.backEnd;
    this.#releases ??= copies.map((each) => each.hold(resource, watcher, path));
  }

  /** Resolves when the upstream has answered, or after `FETCH_TIMEOUT`. */
  #answered(copies: Copies): Promise<void> {
    const { clock, resource, watcher } = this.backEnd;
    return new Promise((resolve) => {
      const done = (): void => {
        timer.cancel();
        copies.unwatch(resource, watcher, listener);
        resolve();
      };
      const check = async (): Promise<void> => {
        if ((await copies.read(resource, watcher)).state !== 'unknown') done();
      };
      // A read that fails is reported by the snapshot that follows.
      const listener = { changed: () => void check().catch(done) };
      const timer = clock.after(FETCH_TIMEOUT, done);
      copies.watch(resource, watcher, listener);
      listener.changed();
    });
  }
}
