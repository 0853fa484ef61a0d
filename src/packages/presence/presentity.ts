import { sphereOf } from '../../pidf/privacy.js';
import type { PresenceWriter } from '../../pidf/write.js';
import { rootOf } from '../../xml/tree.js';
import { ProfileCache } from '../policy/profile-cache.js';
import type { RulesContext } from '../policy/user-rules.js';
import { parseStored } from '../xml-body.js';
import { PresentitySnapshot } from './snapshot.js';
import type { TreeCache } from './tree-cache.js';

export interface PresentityContext extends RulesContext {
  readonly trees: TreeCache;
  readonly writer: PresenceWriter;
}

/** A user whom somebody watches. State and rules are read once per change, on first use. */
export class Presentity<Watcher extends { readonly changed: () => void }> {
  /** Each watcher's `changed` is called on every change. */
  readonly watchers = new Set<Watcher>();
  /** How many reads of the composite are under way without a subscription. */
  readers = 0;
  readonly #profile: ProfileCache;
  #snapshot: Promise<PresentitySnapshot> | undefined;
  /** What `#snapshot` resolved to. */
  #loaded: PresentitySnapshot | undefined;

  constructor(
    readonly address: string,
    private readonly context: PresentityContext,
  ) {
    this.#profile = new ProfileCache(address, context, this.#changed);
    context.publications.watch(address, this.#changed);
  }

  snapshot(): Promise<PresentitySnapshot> {
    if (this.#snapshot) return this.#snapshot;
    const reading = (this.#snapshot = this.#read());
    reading.then(
      (loaded) => this.#snapshot === reading && this.context.trees.keep((this.#loaded = loaded)),
      () => this.#snapshot === reading && this.#forget(),
    );
    return reading;
  }

  /** Makes `snapshot()` read again, because the tree cache has released the current snapshot. */
  renew(released: PresentitySnapshot): void {
    if (this.#loaded === released) this.#forget();
  }

  close(): void {
    this.context.publications.unwatch(this.address, this.#changed);
    this.#profile.close();
    this.#forget();
  }

  readonly #changed = (): void => {
    this.#forget();
    for (const watcher of this.watchers) watcher.changed();
  };

  #forget(): void {
    if (this.#loaded) this.context.trees.drop(this.#loaded);
    this.#snapshot = this.#loaded = undefined;
  }

  async #read(): Promise<PresentitySnapshot> {
    const { publications, clock, writer } = this.context;
    const profile = this.#profile.get();
    const [{ policy, permanent }, published] = await Promise.all([
      profile,
      publications.list(this.address),
    ]);
    // Rules that were edited meanwhile may never have been in force for these publications.
    if (profile !== this.#profile.get()) return this.#read();
    const contributions = published.map(({ id, state }) => ({ id, presence: rootOf(state) }));
    let size = published.reduce((sum, { document }) => sum + document.length, 0);
    if (permanent !== undefined) {
      // Permanent state counts as the oldest, so that a device can overrule it.
      contributions.push({ id: 'permanent', presence: rootOf(parseStored(permanent)) });
      size += permanent.length;
    }
    const sphere = policy.usesSphere
      ? sphereOf(contributions.map(({ presence }) => presence))
      : undefined;
    const rules = policy.at(clock.now(), sphere);
    return new PresentitySnapshot(writer, this.address, rules, contributions, size);
  }
}
