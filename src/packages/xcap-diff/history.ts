import type { Content } from './report.js';

/** One change to a document, committed on this cluster node. */
export interface Commit {
  readonly id: string;
  /** Undefined if only components of the document are subscribed to. */
  readonly sel: string | undefined;
  readonly previous: string | undefined;
  readonly etag: string | undefined;
  readonly patch: Content | undefined;
}

export interface Entry extends Commit {
  /** Counts from 1. */
  readonly sequence: number;
}

/** The entity tag that a database read found for a document id. */
type EtagOf = (id: string) => string | undefined;

/** The approximate size in bytes of a `<document>` element without its patch. */
const ENTRY_SIZE = 150;

function sizeOf({ patch }: Commit): number {
  return ENTRY_SIZE + (patch?.bytes ?? 0);
}

/** The commits not yet notified to one subscriber. Beyond `maxBytes`, the oldest are evicted. */
export class History {
  #entries: Entry[] = [];
  #bytes = 0;
  /** The sequence number of the latest commit. */
  latest = 0;
  /** The sequence number of the last evicted commit; 0 once the subscriber has caught up. */
  #lastEvicted = 0;

  constructor(private readonly maxBytes: number) {}

  get hasOverflowed(): boolean {
    return this.#lastEvicted > 0;
  }

  add(commit: Commit): void {
    this.#entries.push({ ...commit, sequence: ++this.latest });
    this.#bytes += sizeOf(commit);
    while (this.#bytes > this.maxBytes) {
      const oldest = this.#entries.shift();
      if (!oldest) break;
      this.#bytes -= sizeOf(oldest);
      this.#lastEvicted = oldest.sequence;
    }
  }

  /**
   * The commits that a database read has seen, by document id: those up to `readStart`, the value
   * of `latest` when the read began, and on to the last commit whose entity tag the read found.
   */
  seen(readStart: number, etagOf: EtagOf): Map<string, Entry[]> {
    const end = this.#lastSeen(readStart, etagOf);
    const seen = new Map<string, Entry[]>();
    for (const entry of this.#entries) {
      if (entry.sequence > end) break;
      const list = seen.get(entry.id) ?? [];
      seen.set(entry.id, list);
      list.push(entry);
    }
    return seen;
  }

  /** Like `seen`, but also removes those commits. */
  take(readStart: number, etagOf: EtagOf): Map<string, Entry[]> {
    const taken = this.seen(readStart, etagOf);
    const end = this.#lastSeen(readStart, etagOf);
    this.#entries = this.#entries.filter(({ sequence }) => sequence > end);
    this.#bytes = this.#entries.reduce((sum, entry) => sum + sizeOf(entry), 0);
    if (this.#lastEvicted <= end) this.#lastEvicted = 0;
    return taken;
  }

  #lastSeen(readStart: number, etagOf: EtagOf): number {
    const found = this.#entries.findLast(({ id, etag }) => etag && etag === etagOf(id));
    return Math.max(readStart, found?.sequence ?? 0);
  }
}
