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
  /** The markup of the member's RLMI `resource` element, up to the `instance`. */
  start: string;
  source: StateSource | undefined;
  state: InstanceState = 'noresource';
  /** A hash of the member's URI and state. The list's entity tag combines those of all members. */
  hash = 0n;
  /** Whether a NOTIFY has listed this member to the subscriber. */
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

  /** `snapshot` is undefined for a member without a state source. */
  take(snapshot: Snapshot | undefined): void {
    this.#snapshot = snapshot;
    if (snapshot) this.state = snapshot.state;
    const content = snapshot?.state === 'active' ? snapshot.etag() : this.state;
    const token = contentToken(`${content} ${this.uri}`);
    this.hash = Buffer.from(token, 'base64url').readBigUInt64BE();
  }

  /** Makes the member's next instance carry full state. */
  forget(): void {
    this.#told = undefined;
  }

  /**
   * The instance that the subscriber lacks, if any. The caller must then `confirm` or `forget`.
   *
   * A member's versions begin at the list's and rise by one. So they never overtake the list's,
   * and the Member that replaces this one, after an edit or a restart, begins above them all.
   */
  news(listVersion: number): Instance | undefined {
    const { state } = this;
    const isSame = state === this.#told;
    if (state !== 'active') return isSame ? undefined : { state };
    const part = this.#snapshot?.deliver(!isSame, (this.#version ??= listVersion));
    return part && { state, part };
  }

  confirm({ state, part }: Instance): void {
    this.#told = state;
    this.isKnown = true;
    if (part?.versioned && this.#version !== undefined) this.#version++;
  }
}
