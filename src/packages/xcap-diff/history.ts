import type { Content } from './report.js';

/** One commit on this node. */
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

/** About what a `<document>` takes without its patch. */
const ENTRY_SIZE = 150;

function sizeOf({ patch }: Commit): number {
  return ENTRY_SIZE + (patch?.bytes ?? 0);
}

/** The commits that one subscriber has yet to hear of. The oldest give way. */
export class History {
  #entries: Entry[] = [];
  #bytes = 0;
  /** The sequence number of the latest commit. */
  latest = 0;
  /** The same of the latest that gave way, until the subscriber has caught up with it. */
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
   * Removes and returns, by document, the commits that led to what a read found. The read began
   * when `latest` was `mark`, and may have seen later commits too.
   */
  take(readStart: number, etagOf: (id: string) => string | undefined): Map<string, Entry[]> {
    const seen = this.#entries.findLast(({ id, etag }) => etag && etag === etagOf(id));
    const end = Math.max(readStart, seen?.sequence ?? 0);
    const taken = new Map<string, Entry[]>();
    for (const entry of this.#entries) {
      if (entry.sequence > end) break;
      const list = taken.get(entry.id) ?? [];
      taken.set(entry.id, list);
      list.push(entry);
      this.#bytes -= sizeOf(entry);
    }
    this.#entries = this.#entries.filter(({ sequence }) => sequence > end);
    if (this.#lastEvicted <= end) this.#lastEvicted = 0;
    return taken;
  }
}
