import type {
  StateSource,
  SubscriptionRequest,
  Notification,
  Snapshot,
  TerminationReason,
} from '../../events/package.js';
import { sizeOf } from '../../events/publish/publication.js';
import type { Filter } from '../../pidf/filter/filter.js';
import { HEAVY_SIZE, heavyTurn } from '../../runtime/heavy-work.js';
import { WatcherAuthorization, STATES } from '../policy/authorization.js';
import type { Decision } from '../policy/permissions.js';
import type { BodyFormat } from './formats/body-format.js';
import type { Presentity, PresentityWatcher } from './presentity.js';
import type { Revision, Views } from './revision.js';
import type { View } from './view.js';

export interface SourceHost {
  /** Called when the rules make the watcher's subscription pending. */
  hold(source: PresenceSource): void;
  leave(source: PresenceSource, reason: TerminationReason | undefined): void;
}

/** One revision as a watcher may see it: `allowed` by the rules, and `view` after the filter. */
interface Seen {
  readonly views: Views;
  readonly decision: Decision;
  readonly allowed: View;
  readonly view: View;
}

/** The state source of one presence watcher. The rules apply first, then the watcher's filter. */
export class PresenceSource extends WatcherAuthorization implements StateSource, PresentityWatcher {
  readonly id: string;
  // The view that the watcher last received is kept only as its entity tags. The decision and the
  // revision are enough to make that view again.
  #etag: string | undefined;
  #allowedEtag: string | undefined;
  #gist: string | undefined;
  #decision: Decision | undefined;
  /** The entity tag of a publication, if the watcher last received all of that one and no other. */
  #publicationEtag: string | undefined;
  /**
   * The revision that the watcher last received, while that is not the current one. With triggers
   * it is always kept, since full state is no substitute for comparing with it.
   */
  #behind: Revision | undefined;

  constructor(
    private readonly host: SourceHost,
    readonly presentity: Presentity<PresenceSource>,
    { id, watcher }: SubscriptionRequest,
    private readonly format: BodyFormat,
    private readonly filter: Filter | undefined,
    private readonly wake: () => void,
  ) {
    super(presentity.address, watcher);
    this.id = id;
  }

  changed(previous: Revision | undefined): void {
    if (this.#needsBase) this.#behind ??= previous;
    this.wake();
  }

  async snapshot(): Promise<Snapshot> {
    const { views, rules } = await this.presentity.snapshot();
    const wasPending = this.handling === 'confirm';
    const decision = this.under(rules);
    if (decision.handling === 'confirm' && !wasPending) this.host.hold(this);
    let behind: Views | undefined;
    if (views.size + (this.#behind ? sizeOf(this.#behind.documents) : 0) > HEAVY_SIZE) {
      behind = await this.#prepare(views, decision);
      // A newer document has its own NOTIFY coming, but newer rules must be obeyed at once.
      if ((await this.presentity.snapshot()).rules !== rules) return this.snapshot();
    }
    return this.#snapshotOf(views, behind, decision);
  }

  close(reason?: TerminationReason): void {
    this.host.leave(this, reason);
  }

  get #needsBase(): boolean {
    return this.#etag !== undefined && (this.format.usesBase || this.filter?.hasTriggers === true);
  }

  /** Makes large views in steps, and waits for a turn to diff in. Resolves to the base's views. */
  async #prepare(views: Views, decision: Decision): Promise<Views | undefined> {
    await views.inSteps(decision, this.filter);
    const behind = this.#behind && this.presentity.viewsOf(this.#behind);
    if (this.#decision) await behind?.inSteps(this.#decision, this.filter);
    await heavyTurn(this.resource);
    return behind;
  }

  /** A list keeps its members' snapshots, so a snapshot lets go of its trees once it is delivered. */
  #snapshotOf(given: Views, base: Views | undefined, decision: Decision): Snapshot {
    const { revision } = given;
    const state = STATES[decision.handling];
    let held = state === 'active' ? { views: given, base } : undefined;
    const see = () => this.#see(held?.views ?? this.presentity.viewsOf(revision), decision);
    let etag: string | undefined;
    return {
      state,
      etag: () => (etag ??= see().view.etag),
      deliver: (full, version) => {
        const [seen, behind] = [see(), held?.base];
        [etag, held] = [seen.view.etag, undefined];
        return this.#deliver(seen, behind, full, version);
      },
    };
  }

  #see(views: Views, decision: Decision): Seen {
    const allowed = views.under(decision);
    return {
      views,
      decision,
      allowed,
      view: this.filter ? allowed.filtered(this.filter) : allowed,
    };
  }

  #deliver(
    seen: Seen,
    behind: Views | undefined,
    full: boolean,
    version: number,
  ): Notification | undefined {
    const { filter, format } = this;
    const { allowed, view } = seen;
    if (full || this.#etag === undefined) {
      this.#received(seen);
      return format.write(view, undefined, version);
    }
    if (allowed.etag === this.#allowedEtag) {
      this.#received(seen);
      return undefined;
    }
    if (allowed.gist === this.#gist) return undefined;
    const madeBy = this.#loneIn(seen)?.state.madeBy;
    const isNext = madeBy !== undefined && madeBy.etag === this.#publicationEtag;
    const relayed = isNext && format.relay?.(view, madeBy.patch, version);
    if (relayed) {
      this.#received(seen);
      return relayed;
    }
    // Triggers compare the documents before filtering (RFC 4661 §3.6.1).
    const base = this.#allowedBase(behind);
    if (filter?.hasTriggers && base && !allowed.fires(filter, base)) return undefined;
    const isSame = view.etag === this.#etag;
    this.#received(seen);
    const body = isSame
      ? undefined
      : format.write(view, filter ? base?.filtered(filter) : base, version);
    // A trigger asks for a NOTIFY even if the filter leaves out the change that fired it.
    return body ?? (filter?.hasTriggers ? format.write(view, undefined, version) : undefined);
  }

  /** What the watcher last received, before filtering. If that is lost, it gets full state. */
  #allowedBase(prepared: Views | undefined): View | undefined {
    if (!this.#behind || !this.#decision) return undefined;
    const views =
      prepared?.revision === this.#behind ? prepared : this.presentity.viewsOf(this.#behind);
    const base = views.under(this.#decision);
    return base.etag === this.#allowedEtag ? base : undefined;
  }

  /** The publication whose patches this watcher can apply as they are. */
  #loneIn({ views, decision }: Seen): Views['lone'] {
    return this.format.relay && !decision.grants && !this.filter ? views.lone : undefined;
  }

  #received(seen: Seen): void {
    const { views, decision, allowed, view } = seen;
    const { revision } = views;
    this.#publicationEtag = this.#loneIn(seen)?.etag;
    this.#etag = view.etag;
    this.#allowedEtag = allowed.etag;
    this.#gist = allowed.gist;
    this.#decision = decision;
    const isKept = this.filter?.hasTriggers || !this.presentity.isCurrent(revision);
    this.#behind = this.#needsBase && isKept ? revision : undefined;
  }
}
