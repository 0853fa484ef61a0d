import type { Publication } from '../../events/publish/publication.js';
import { sphereOf } from '../../pidf/privacy.js';
import type { WorkingSet } from '../../runtime/working-set.js';
import type { XmlDocument } from '../../xml/tree.js';
import type { Profile } from '../policy/profile.js';
import { ProfileCache } from '../policy/profile-cache.js';
import type { EffectiveRules } from '../policy/ruleset.js';
import type { RulesContext } from '../policy/user-rules.js';
import { type Revision, Views } from './revision.js';

export interface PresentityContext extends RulesContext {
  /** Keyed by `Revision.key`. Beyond a NOTIFY in the making, nothing else holds on to a view. */
  readonly views: WorkingSet<number, Views>;
}

export interface PresentityWatcher {
  /** `previous` is the revision that has just ended, if anybody saw it and it is still known. */
  changed(previous: Revision | undefined): void;
}

/**
 * A presentity at one moment: what is published, together with the rules that were in force for
 * it, so that a new document is never shown under an old sphere's permissions.
 */
export interface PresentitySnapshot {
  readonly views: Views;
  readonly rules: EffectiveRules;
}

type Published = readonly Publication<XmlDocument>[];

/** About the characters that a view has beside what is published. */
const EMPTY_VIEW_SIZE = 200;

let lastKey = 0;

/**
 * A user whom somebody watches. It holds no document: a watcher who is up to date has what the
 * publications say, and a change hands the old text to the watchers for as long as they need it.
 */
export class Presentity<Watcher extends PresentityWatcher> {
  readonly watchers = new Set<Watcher>();
  /** How many reads of the composite are under way without a subscription. */
  readers = 0;
  readonly #profile: ProfileCache;
  /** The key of the current revision. */
  #key = ++lastKey;
  /** The rules of the current revision; undefined until somebody has read that. */
  #rules: EffectiveRules | undefined;
  #permanent: string | undefined;
  #readAt = 0;
  #hadNoPublication = false;

  constructor(
    readonly address: string,
    private readonly context: PresentityContext,
  ) {
    this.#profile = new ProfileCache(address, context, () => this.published(undefined));
    context.publications.watch(address, this);
  }

  async snapshot(): Promise<PresentitySnapshot> {
    const key = this.#key;
    const known = this.#known();
    if (known) return known;
    const reading = this.#profile.get();
    const profile = await reading;
    const published = await this.context.publications.list(this.address);
    // Rules that were edited meanwhile may never have been in force for these publications.
    if (reading !== this.#profile.get()) return this.snapshot();
    return (
      this.#known() ?? this.#snapshotOf(key === this.#key ? key : ++lastKey, profile, published)
    );
  }

  isCurrent({ key }: Revision): boolean {
    return key === this.#key;
  }

  /** The views of a revision, made again if the working set has dropped them. */
  viewsOf(revision: Revision): Views {
    return this.context.views.get(revision.key) ?? this.#keep(new Views(revision));
  }

  close(): void {
    this.context.publications.unwatch(this.address, this);
    this.#profile.close();
  }

  published(before: Published | undefined): void {
    const previous = this.#rules && (this.#known()?.views.revision ?? this.#recall(before));
    this.#key = ++lastKey;
    this.#rules = undefined;
    for (const watcher of this.watchers) watcher.changed(previous);
  }

  #known(): PresentitySnapshot | undefined {
    const rules = this.#rules;
    const views = rules && this.context.views.get(this.#key);
    return views && { views, rules };
  }

  #snapshotOf(
    key: number,
    { policy, permanent }: Profile,
    published: Published,
  ): PresentitySnapshot {
    const now = this.context.clock.now();
    const views = this.#keep(new Views(this.#revision(key, published, permanent), published));
    const sphere = policy.usesSphere
      ? sphereOf(views.contributions.map(({ presence }) => presence))
      : undefined;
    const rules = policy.at(now, sphere);
    if (key === this.#key) {
      [this.#rules, this.#permanent, this.#readAt] = [rules, permanent, now];
      this.#hadNoPublication = published.length === 0;
    }
    return { views, rules };
  }

  /** The current revision as it was last read. Without `before`, the cache may still have it. */
  #recall(before: Published | undefined): Revision | undefined {
    const all = this.#hadNoPublication
      ? []
      : (before ?? this.context.publications.known(this.address));
    const live = all?.filter(({ expiresAt }) => expiresAt > this.#readAt);
    return live && this.#revision(this.#key, live, this.#permanent);
  }

  #revision(key: number, published: Published, permanent: string | undefined): Revision {
    const documents = published.map(({ id, document }) => ({ id, document }));
    // Permanent state counts as the oldest, so that a device can overrule it.
    if (permanent !== undefined) documents.push({ id: 'permanent', document: permanent });
    return { key, address: this.address, documents };
  }

  #keep(views: Views): Views {
    this.context.views.set(views.revision.key, views, views.size + EMPTY_VIEW_SIZE);
    return views;
  }
}
