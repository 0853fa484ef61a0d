import type { Clock, Timer } from '../../runtime/clock.js';
import { type Profile, type ProfileReader, readProfile } from './profile.js';
import type { Policy } from './ruleset.js';

export interface ProfileContext extends ProfileReader {
  readonly clock: Clock;
}

/** Milliseconds between checks of `validity`, since the system date may be set past a boundary. */
const LONGEST_WAIT = 10_000;

/** The profile of one user, read when first needed and again after each edit. */
export class ProfileCache {
  #profile: Promise<Profile> | undefined;
  #boundary: Timer | undefined;
  #isClosed = false;
  #watchesGlobal = false;

  /** `changed` is called after an edit, and when the `validity` of a rule begins or ends. */
  constructor(
    private readonly user: string,
    private readonly context: ProfileContext,
    private readonly changed: () => void,
  ) {
    context.documents.watchUser(user, this.#edited);
  }

  /** Returns the same promise until the documents are edited, or the read fails. */
  get(): Promise<Profile> {
    if (this.#profile) return this.#profile;
    const reading = (this.#profile = readProfile(this.user, this.context, () =>
      this.#watchGlobal(),
    ));
    reading.then(
      ({ policy }) => this.#profile === reading && !this.#isClosed && this.#awaitBoundary(policy),
      () => this.#profile === reading && this.#forget(),
    );
    return reading;
  }

  close(): void {
    this.#isClosed = true;
    this.context.documents.unwatchUser(this.user, this.#edited);
    if (this.#watchesGlobal) this.context.documents.unwatchUser('', this.#edited);
    this.#forget();
  }

  readonly #edited = (): void => {
    this.#forget();
    this.changed();
  };

  #watchGlobal(): void {
    if (this.#watchesGlobal || this.#isClosed) return;
    this.#watchesGlobal = true;
    this.context.documents.watchUser('', this.#edited);
  }

  #forget(): void {
    this.#boundary?.cancel();
    this.#profile = this.#boundary = undefined;
  }

  #awaitBoundary(policy: Policy): void {
    if (policy.nextBoundary(-Infinity) === undefined) return;
    const { clock } = this.context;
    let awaited = policy.nextBoundary(clock.now());
    const wait = (now: number): void => {
      this.#boundary = clock.after(Math.min((awaited ?? Infinity) - now, LONGEST_WAIT), check);
    };
    const check = (): void => {
      const [before, now] = [awaited, clock.now()];
      awaited = policy.nextBoundary(now);
      wait(now);
      if (awaited !== before) this.changed();
    };
    wait(clock.now());
  }
}
