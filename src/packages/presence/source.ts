import type {
  StateSource,
  SubscriptionRequest,
  Notification,
  Snapshot,
  TerminationReason,
} from '../../events/package.js';
import type { Filter } from '../../pidf/filter/filter.js';
import { WatcherAuthorization, STATES } from '../policy/authorization.js';
import type { BodyFormat } from './formats/body-format.js';
import type { Presentity } from './presentity.js';
import type { TreeCache } from './tree-cache.js';
import type { View } from './view.js';

export interface SourceHost {
  readonly trees: TreeCache;
  /** The rules have begun to hold the watcher back. */
  hold(source: PresenceSource): void;
  leave(source: PresenceSource, reason: TerminationReason | undefined): void;
}

/** One watcher of a presentity: first the rules say what it may see, then its filter what it does. */
export class PresenceSource extends WatcherAuthorization implements StateSource {
  readonly id: string;
  /** What the watcher last received. */
  #base: View | undefined;
  /** The same before its filter, which is what triggers compare with (RFC 4661 §3.6.1). */
  #unfilteredBase: View | undefined;

  constructor(
    private readonly host: SourceHost,
    readonly presentity: Presentity<PresenceSource>,
    { id, watcher }: SubscriptionRequest,
    private readonly format: BodyFormat,
    private readonly filter: Filter | undefined,
    readonly changed: () => void,
  ) {
    super(presentity.address, watcher);
    this.id = id;
  }

  async snapshot(): Promise<Snapshot> {
    const { presentity, filter, host } = this;
    const current = await presentity.snapshot();
    const wasPending = this.handling === 'confirm';
    const decision = this.under(current.rules);
    if (decision.handling === 'confirm' && !wasPending) host.hold(this);
    const allowed = current.view(decision);
    if (!allowed) {
      presentity.renew(current);
      return this.snapshot();
    }
    const view = filter ? allowed.filtered(filter) : allowed;
    host.trees.keep(allowed);
    if (view !== allowed) host.trees.keep(view);
    return {
      state: STATES[decision.handling],
      etag: () => view.etag,
      deliver: (full, version) => this.#deliver(allowed, view, full, version),
    };
  }

  close(reason?: TerminationReason): void {
    this.host.leave(this, reason);
  }

  #deliver(allowed: View, view: View, full: boolean, version: number): Notification | undefined {
    const { filter, host } = this;
    const base = this.#base;
    const unfiltered = this.#unfilteredBase;
    if (!full && allowed.gist === unfiltered?.gist) return undefined;
    const isTriggered = !full && filter?.hasTriggers && unfiltered !== undefined;
    if (isTriggered && !allowed.fires(filter, unfiltered)) return undefined;
    this.#base = view;
    this.#unfilteredBase = allowed;
    let body = this.format.write(view, full ? undefined : base, version);
    // A trigger asks for a NOTIFY even if what set it off is not among the content.
    if (isTriggered) body ??= this.format.write(view, undefined, version);
    // The other watchers that hold it share the diff that has just been made.
    if (base && base !== view) host.trees.drop(base);
    host.trees.keep(view);
    return body;
  }
}
