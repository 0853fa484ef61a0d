import type { Notification } from '../../events/package.js';
import type { DialogView } from './view.js';

/** The calls that one watcher holds, as far as that is known, so that it hears of each end. */
export class WatcherDialogs {
  #held: DialogView | undefined;
  #last: { readonly version: number; readonly base: DialogView | undefined } | undefined;
  /** Another source served the watcher before, and no body of this one is known to have arrived. */
  #isInDoubt = false;

  /** A watcher can hold these without a body, having named their entity tag (RFC 5839 §5.5). */
  presume(calls: DialogView): void {
    this.#held ??= calls;
  }

  /** As `Snapshot.deliver`. */
  deliver(calls: DialogView, full: boolean, version: number): Notification | undefined {
    const last = this.#last;
    // A version comes again if a list had no room for its body.
    const base = last?.version === version ? last.base : this.#held;
    // Only full state follows a NOTIFY that failed.
    this.#isInDoubt = last ? this.#isInDoubt && full : version > 0;
    this.#held = calls;
    if (last && !full && base?.etag === calls.etag) return undefined;
    this.#last = { version, base };
    return calls.after(base, version, this.#isInDoubt);
  }
}
