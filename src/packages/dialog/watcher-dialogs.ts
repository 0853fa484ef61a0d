import type { Notification } from '../../events/package.js';
import type { DialogView } from './view.js';

/** The dialogs that one watcher is thought to hold, so that it is told when each call ends. */
export class WatcherDialogs {
  #held: DialogView | undefined;
  /** The view in a NOTIFY that failed, which the watcher may have taken all the same. */
  #perhapsHeld: DialogView | undefined;
  #last: { readonly version: number; readonly base: DialogView | undefined } | undefined;
  /** Another source served the watcher before, and no body from this one has surely arrived. */
  #isInDoubt = false;

  /** A watcher can hold a view without a body, having named its entity tag (RFC 5839 §5.5). */
  presume(view: DialogView): void {
    this.#held ??= view;
  }

  /** The last body may not have arrived, so the next one reports its ended calls again. */
  lastBodyLost(): void {
    if (!this.#last || this.#perhapsHeld) return;
    [this.#held, this.#perhapsHeld] = [this.#last.base, this.#held];
  }

  /** See `Snapshot.deliver`. */
  deliver(view: DialogView, full: boolean, version: number): Notification | undefined {
    const last = this.#last;
    // A version is repeated if a list NOTIFY had no room for its body.
    const base = last?.version === version ? last.base : this.#held;
    const bases = [base, this.#perhapsHeld].filter((each) => each !== undefined);
    // A failed NOTIFY is followed by full state, so without `full` the last body has arrived.
    this.#isInDoubt = last ? this.#isInDoubt && full : version > 0;
    [this.#held, this.#perhapsHeld] = [view, undefined];
    if (last && !full && base?.etag === view.etag) return undefined;
    this.#last = { version, base };
    return view.after(bases, version, this.#isInDoubt);
  }
}
