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
  /** Called when the rules make the watcher's subscription pending. */
  hold(source: PresenceSource): void;
  leave(source: PresenceSource, reason: TerminationReason | undefined): void;
}

/** The state source of one presence watcher. The rules apply first, then the watcher's filter. */
export class PresenceSource extends WatcherAuthorization implements StateSource {
  readonly id: string;
  /** What the watcher last received. */
  #base: View | undefined;
  /** `#base` before filtering, which is what triggers compare with (RFC 4661 §3.6.1). */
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
    // A trigger asks for a NOTIFY even if the filter leaves out the change that fired it.
    if (isTriggered) body ??= this.format.write(view, undefined, version);
    // The old tree can go: other watchers with the same base reuse the diff just made.
    if (base && base !== view) host.trees.drop(base);
    host.trees.keep(view);
    return body;
  }
}
