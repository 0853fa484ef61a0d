// application/watcherinfo+xml (RFC 3858).
import type { Notification, TerminationReason } from '../../events/package.js';
import { contentToken } from '../../runtime/token.js';
import { escapeAttribute, escapeText, XML_DECLARATION } from '../../xml/serialize.js';

export const WATCHERINFO_TYPE = 'application/watcherinfo+xml';

/** One listed subscription. Successive lists share this object, so an old list sees `endedBy`. */
export interface Watching {
  /** The watcher's `id` attribute. Not the subscription's id, which is its dialog's tag. */
  readonly token: string;
  readonly watcher: string;
  /** The event to report when the subscription leaves the list. */
  endedBy: TerminationReason | 'approved' | 'giveup';
}

/** A state of RFC 3857 §4.7.1, and the event that led to it. */
export interface Entry {
  readonly watching: Watching;
  readonly status: 'pending' | 'active' | 'waiting' | 'terminated';
  readonly event: 'subscribe' | Watching['endedBy'];
}

/** The watchers of a resource at one moment. */
export class WatcherList {
  #etag: string | undefined;

  /** `entries` is keyed by subscription id. Successive lists share an unchanged entry's object. */
  constructor(
    private readonly resource: string,
    readonly entries: ReadonlyMap<string, Entry>,
  ) {}

  get etag(): string {
    return (this.#etag ??= contentToken([...this.entries.values()].map(writeEntry).sort().join()));
  }

  /** Full state, or with a `base` what has changed since; undefined if nothing has. */
  since(base: WatcherList | undefined, version: number): Notification | undefined {
    const told: Entry[] = [];
    for (const [id, { watching }] of base?.entries ?? []) {
      if (this.entries.has(id)) continue;
      told.push({ watching, status: 'terminated', event: watching.endedBy });
    }
    for (const [id, entry] of this.entries) if (base?.entries.get(id) !== entry) told.push(entry);
    if (base && told.length === 0) return undefined;
    const text =
      `${XML_DECLARATION}<watcherinfo xmlns="urn:ietf:params:xml:ns:watcherinfo"` +
      ` version="${version}" state="${base ? 'partial' : 'full'}">` +
      `<watcher-list resource="${escapeAttribute(this.resource)}" package="presence">` +
      `${told.map(writeEntry).join('')}</watcher-list></watcherinfo>`;
    return { type: WATCHERINFO_TYPE, text, versioned: true };
  }
}

function writeEntry({ watching: { token, watcher }, status, event }: Entry): string {
  return `<watcher id="${token}" status="${status}" event="${event}">${escapeText(watcher)}</watcher>`;
}
