import type { StateSource, Snapshot } from '../../events/package.js';
import { contentToken } from '../../runtime/token.js';
import { type Instance, resourceStart, type InstanceState } from './body.js';
import type { Entry } from './flatten.js';

export function memberId(subscription: string, uri: string): string {
  return `${subscription}.${contentToken(uri)}`;
}

/** The id of the subscription that a source serves, alone or as a member of its list. */
export function subscriptionOf(id: string): string {
  return id.split('.', 1).join();
}

/** One virtual subscription (RFC 4662 §2), and what the subscriber has been told of it. */
export class Member {
  readonly uri: string;
  /** Its `resource` element, up to the instance. */
  start: string;
  source: StateSource | undefined;
  standing: InstanceState = 'noresource';
  /** A hash of its URI and state. The list's entity tag is made from all of them. */
  mark = 0n;
  /** Whether the subscriber has a row for it. */
  isKnown = false;
  #snapshot: Snapshot | undefined;
  #told: InstanceState | undefined;
  #version: number | undefined;

  constructor(entry: Entry) {
    this.uri = entry.uri;
    this.start = resourceStart(entry);
  }

  rename(entry: Entry): boolean {
    const start = resourceStart(entry);
    if (start === this.start) return false;
    this.start = start;
    this.#told = undefined;
    return true;
  }

  /** Undefined for a member without a source. */
  take(snapshot: Snapshot | undefined): void {
    this.#snapshot = snapshot;
    if (snapshot) this.standing = snapshot.state;
    const state = snapshot?.state === 'active' ? snapshot.etag() : this.standing;
    const token = contentToken(`${state} ${this.uri}`);
    this.mark = Buffer.from(token, 'base64url').readBigUInt64BE();
  }

  /** The next instance is a whole one. */
  forget(): void {
    this.#told = undefined;
  }

  /**
   * What the subscriber does not know yet. It must be followed by `confirm` or `forget`.
   *
   * A member's versions begin at the list's and rise by one. So they never overtake the list's,
   * and whoever takes this member's place, after an edit or a restart, begins above them all.
   */
  news(listVersion: number): Instance | undefined {
    const { standing } = this;
    const isSame = standing === this.#told;
    if (standing !== 'active') return isSame ? undefined : { standing };
    const part = this.#snapshot?.deliver(!isSame, (this.#version ??= listVersion));
    return part && { standing, part };
  }

  confirm({ standing, part }: Instance): void {
    this.#told = standing;
    this.isKnown = true;
    if (part?.versioned && this.#version !== undefined) this.#version++;
  }
}
