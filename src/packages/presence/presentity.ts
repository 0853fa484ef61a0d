import type { Publications } from '../../events/publish/publications.js';
import { sphereOf } from '../../pidf/privacy.js';
import type { PresenceWriter } from '../../pidf/write.js';
import type { Clock, Timer } from '../../runtime/clock.js';
import { rootOf, type XmlDocument } from '../../xml/tree.js';
import type { EffectiveRules, Policy } from '../policy/ruleset.js';
import { parseStored } from '../xml-body.js';
import { type Profile, type ProfileSource, readProfile } from './profile.js';
import { PresentitySnapshot } from './snapshot.js';
import type { TreeCache } from './tree-cache.js';

export interface PresentitySources extends ProfileSource {
  readonly publications: Publications<XmlDocument>;
  readonly clock: Clock;
  readonly trees: TreeCache;
  readonly writer: PresenceWriter;
}

export interface Observer {
  readonly changed: () => void;
}

/** Node's timers reach 24 days. */
const LONGEST_WAIT = 7 * 86_400_000;

/** A user whom somebody watches. Everything is read once per change, when first asked for. */
export class Presentity<Watcher extends Observer = Observer> {
  /** Told of every change. */
  readonly watchers = new Set<Watcher>();
  /** Told when `authority()` may have changed. */
  dependents: Set<Observer> | undefined;
  #profile: Promise<Profile> | undefined;
  #state: Promise<PresentitySnapshot> | undefined;
  /** What `#state` resolved to. */
  #loaded: PresentitySnapshot | undefined;
  #usesSphere = false;
  #isClosed = false;
  #boundary: Timer | undefined;

  constructor(
    readonly address: string,
    private readonly sources: PresentitySources,
  ) {
    sources.publications.watch(address, this.#published);
    sources.documents.watchUser(address, this.#edited);
  }

  state(): Promise<PresentitySnapshot> {
    return this.#state ?? this.#beginState();
  }

  /** Has `state()` read the documents again, unless it has moved on from `released` already. */
  renew(released: PresentitySnapshot): void {
    if (this.#loaded === released) this.#forgetState();
  }

  /** Reads no presence unless the rules ask for the sphere. */
  async authority(): Promise<EffectiveRules> {
    const { policy } = await this.#currentProfile();
    if (policy.usesSphere) return (await this.state()).authority;
    return policy.at(this.sources.clock.now(), undefined);
  }

  close(): void {
    this.#isClosed = true;
    this.sources.publications.unwatch(this.address, this.#published);
    this.sources.documents.unwatchUser(this.address, this.#edited);
    this.#forgetProfile();
    this.#forgetState();
  }

  readonly #published = (): void => this.#announce(this.#usesSphere);

  readonly #edited = (): void => {
    this.#forgetProfile();
    this.#announce(true);
  };

  #announce(concernsRules: boolean): void {
    this.#forgetState();
    for (const watcher of this.watchers) watcher.changed();
    if (concernsRules) for (const dependent of this.dependents ?? []) dependent.changed();
  }

  #forgetProfile(): void {
    this.#boundary?.cancel();
    this.#profile = this.#boundary = undefined;
  }

  #forgetState(): void {
    if (this.#loaded) this.sources.trees.drop(this.#loaded);
    this.#state = this.#loaded = undefined;
  }

  #currentProfile(): Promise<Profile> {
    if (this.#profile) return this.#profile;
    const reading = (this.#profile = readProfile(this.address, this.sources));
    reading.then(
      ({ policy }) => {
        if (this.#profile !== reading || this.#isClosed) return;
        this.#usesSphere = policy.usesSphere;
        this.#awaitBoundary(policy);
      },
      () => this.#profile === reading && this.#forgetProfile(),
    );
    return reading;
  }

  #awaitBoundary(policy: Policy): void {
    const { clock } = this.sources;
    const now = clock.now();
    const boundary = policy.nextBoundary(now);
    if (boundary === undefined) return;
    this.#boundary = clock.after(Math.min(boundary - now, LONGEST_WAIT), () => {
      this.#awaitBoundary(policy);
      this.#announce(true);
    });
  }

  #beginState(): Promise<PresentitySnapshot> {
    const reading = (this.#state = this.#readState());
    reading.then(
      (state) => this.#state === reading && this.sources.trees.keep((this.#loaded = state)),
      () => this.#state === reading && this.#forgetState(),
    );
    return reading;
  }

  async #readState(): Promise<PresentitySnapshot> {
    const { publications, clock } = this.sources;
    const profile = this.#currentProfile();
    const [{ policy, permanent }, published] = await Promise.all([
      profile,
      publications.list(this.address),
    ]);
    // These rules may never have been in force for these publications.
    if (profile !== this.#profile) return this.#readState();
    const contributions = published.map(({ id, state }) => ({ id, presence: rootOf(state) }));
    let size = published.reduce((sum, { document }) => sum + document.length, 0);
    if (permanent !== undefined) {
      // As the oldest, so that what a device says of the same thing stands.
      contributions.push({ id: 'permanent', presence: rootOf(parseStored(permanent)) });
      size += permanent.length;
    }
    const sphere = policy.usesSphere
      ? sphereOf(contributions.map(({ presence }) => presence))
      : undefined;
    return new PresentitySnapshot(
      this.sources.writer,
      this.address,
      policy.at(clock.now(), sphere),
      contributions,
      size,
    );
  }
}
