import type { Notification, Snapshot } from '../../events/package.js';
import { contentToken, randomToken } from '../../runtime/token.js';
import { FRAME_SIZE, INSTANCE_SIZE, ListBody, nameElement } from './body.js';
import type { DisplayName } from './flatten.js';
import type { Member } from './member.js';

const END_TAG_SIZE = '</resource>'.length;

/** A list as its subscriber is to see it. Only full state and an edit visit every member. */
export class Roster {
  /** By URI, in the list's order. */
  members: ReadonlyMap<string, Member> = new Map();
  #name: DisplayName | undefined;
  /** Those that may have news, the longest waiting first. */
  readonly #untold = new Set<Member>();
  /** Those that were taken off the list, while the subscriber still has them. */
  readonly #departed = new Map<string, Member>();
  #isNew = true;
  #isRenamed = false;
  #layout = '';
  /** The exclusive or of the members' marks. */
  #marks = 0n;

  constructor(
    private readonly uri: string,
    private readonly hasBareIds: boolean,
  ) {}

  get hasNews(): boolean {
    return this.#untold.size > 0;
  }

  etag(): string {
    return contentToken(this.#layout + this.#marks.toString(16));
  }

  /** Returns the members that have left. */
  replace(name: DisplayName | undefined, members: ReadonlyMap<string, Member>): Member[] {
    const left = [...this.members.values()].filter(({ uri }) => !members.has(uri));
    for (const member of left) {
      this.#marks ^= member.mark;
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
    this.#marks ^= member.mark;
    member.take(snapshot);
    this.#marks ^= member.mark;
    this.#untold.add(member);
  }

  /** As `Snapshot.deliver`. States that do not fit in `room` bytes are left for the next body. */
  deliver(full: boolean, version: number, room: number): Notification | undefined {
    const fullState = full || this.#isNew;
    const body = new ListBody(this.hasBareIds);
    let left = room - FRAME_SIZE - Buffer.byteLength(this.uri + nameElement(this.#name));
    let count = 0;
    if (fullState) {
      this.#untold.clear();
      for (const member of this.members.values()) {
        member.forget();
        member.isKnown = true;
        this.#untold.add(member);
        left -= sizeOf(member);
      }
    } else {
      for (const member of this.#departed.values()) {
        body.add(member.start, { standing: 'deactivated' });
        left -= sizeOf(member) + INSTANCE_SIZE;
        count++;
      }
    }

    for (const member of this.#untold) {
      const instance = member.news(version);
      if (instance) {
        left -= INSTANCE_SIZE + Buffer.byteLength(instance.part?.text ?? '');
        if (!fullState) left -= sizeOf(member);
        // A state too large for any body goes alone, or the list would never get past it.
        if (left < 0 && (fullState || count > 0)) {
          member.forget();
          break;
        }
        member.confirm(instance);
        body.add(member.start, instance);
        count++;
      }
      this.#untold.delete(member);
    }
    if (fullState) for (const member of this.#untold) body.add(member.start, undefined);
    else if (count === 0 && !this.#isRenamed) return undefined;

    this.#departed.clear();
    this.#isNew = this.#isRenamed = false;
    const notification = body.finish({ uri: this.uri, name: this.#name, version, fullState });
    // Part of a state must not pass for the whole in Suppress-If-Match.
    return this.hasNews ? { ...notification, etag: randomToken() } : notification;
  }
}

function sizeOf(member: Member): number {
  return Buffer.byteLength(member.start) + END_TAG_SIZE;
}
