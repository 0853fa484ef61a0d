import type { Notification, Snapshot } from '../../events/package.js';
import { contentToken, randomToken } from '../../runtime/token.js';
import { ListBody, nameElement } from './body.js';
import type { Member } from './member.js';
import type { DisplayName } from './outline.js';

/** A list as its subscriber is to see it. Only full state and an edit visit every member. */
export class ListState {
  /** Keyed by URI, in the list's order. */
  members: ReadonlyMap<string, Member> = new Map();
  #name: DisplayName | undefined;
  /** The members that may have changed since they were last notified, longest waiting first. */
  readonly #untold = new Set<Member>();
  /** Members that were removed from the list, until the subscriber is told. */
  readonly #departed = new Map<string, Member>();
  #isNew = true;
  #isRenamed = false;
  #layout = '';
  /** The XOR of the members' hashes. */
  #hashes = 0n;

  constructor(
    private readonly uri: string,
    private readonly hasBareIds: boolean,
  ) {}

  get hasNews(): boolean {
    return this.#untold.size + this.#departed.size > 0;
  }

  etag(): string {
    return contentToken(this.#layout + this.#hashes.toString(16));
  }

  /** Returns the members that have left. */
  replace(name: DisplayName | undefined, members: ReadonlyMap<string, Member>): Member[] {
    const left = [...this.members.values()].filter(({ uri }) => !members.has(uri));
    for (const member of left) {
      this.#hashes ^= member.hash;
      this.#untold.delete(member);
      if (member.isKnown) this.#departed.set(member.uri, member);
    }
    this.#isRenamed ||= nameElement(name) !== nameElement(this.#name);
    [this.#name, this.members] = [name, members];
    let layout = nameElement(name);
    for (const member of members.values()) {
      layout += member.start;
      if (this.#departed.delete(member.uri)) member.isKnown = true;
    }
    this.#layout = contentToken(layout);
    return left;
  }

  update(member: Member, snapshot: Snapshot | undefined): void {
    this.#hashes ^= member.hash;
    member.take(snapshot);
    this.#hashes ^= member.hash;
    this.#untold.add(member);
  }

  /** As `Snapshot.deliver`. What does not fit in `room` bytes is left for the next body. */
  deliver(full: boolean, version: number, room: number): Notification | undefined {
    const fullState = full || this.#isNew;
    const head = { uri: this.uri, name: this.#name, version, fullState };
    const body = new ListBody(head, room, this.hasBareIds);
    if (fullState) this.#beginAnew(body);
    for (const member of this.#departed.values()) {
      if (!body.add(member.start, { state: 'deactivated' })) break;
      this.#departed.delete(member.uri);
    }
    for (const member of this.#untold) {
      let instance = member.news(version);
      // One member's document must not cost the subscriber the whole list.
      if (instance && !body.couldHold(member.start, instance)) instance = { state: 'probation' };
      if (instance && !body.add(member.start, instance)) {
        member.forget();
        break;
      }
      if (instance) member.confirm(instance);
      this.#untold.delete(member);
    }
    if (fullState) for (const member of this.#untold) body.addUnknown(member.start);
    else if (body.isEmpty && !this.#isRenamed) return undefined;

    this.#isNew = this.#isRenamed = false;
    // A body that leaves changes for later gets a random tag, which Suppress-If-Match cannot match.
    return this.hasNews ? { ...body.finish(), etag: randomToken() } : body.finish();
  }

  #beginAnew(body: ListBody): void {
    this.#departed.clear();
    this.#untold.clear();
    for (const member of this.members.values()) {
      member.forget();
      member.isKnown = true;
      this.#untold.add(member);
      body.reserve(member.start);
    }
  }
}
