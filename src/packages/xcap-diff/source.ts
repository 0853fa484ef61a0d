import type { StateSource, Notification, Snapshot } from '../../events/package.js';
import { contentToken } from '../../runtime/token.js';
import { idOf, type TaggedKey } from '../../store/tables/documents.js';
import { mayRead } from '../../xcap/access.js';
import type { Documents, Listener } from '../../xcap/documents.js';
import { type DiffMode, XCAP_DIFF_TYPE } from '../../xcap/names.js';
import type { ComponentState, ContentCache } from './contents.js';
import { type Entry, History } from './history.js';
import { type Content, Report, type Transition } from './report.js';
import type { Component, Selection } from './selection.js';

/** Writes can outrun diffs. Beyond this backlog a commit gets no patch, so the client must GET. */
const MAX_UNRECORDED = 16;

export interface SourceHost {
  readonly documents: Documents;
  readonly contents: ContentCache;
  /** Whether a watcher still has an account, where one is needed. */
  readonly admits: (watcher: string) => Promise<boolean>;
  readonly limits: {
    /** The minimum interval between NOTIFYs, in seconds. */
    readonly xcapDiffInterval: number;
    readonly xcapDiffHistory: number;
    readonly maxXcapDocumentSize: number;
  };
}

export interface SourceOptions {
  readonly watcher: string;
  readonly selection: Selection;
  readonly mode: DiffMode;
  readonly changed: () => void;
  readonly closed: () => void;
}

/** The selected state that a subscriber may see at one time. Documents are keyed by id. */
interface View {
  readonly documents: ReadonlyMap<string, { readonly sel: string; readonly etag: string }>;
  /** Keyed by `sel`. */
  readonly components: ReadonlyMap<string, ComponentState>;
}

/** What a NOTIFY is made from. */
interface Reading {
  readonly view: View;
  /** The sequence number of the latest commit when the read of the view began. */
  readonly readStart: number;
  /** Patches that span any number of commits and end at the view, keyed by their first entity tag. */
  readonly merged: ReadonlyMap<string, Content | undefined>;
}

/** One element of a NOTIFY body, with the commit sequence number that orders it. */
type Item = readonly [sequence: number, write: (report: Report) => void];

const NOTHING: View = { documents: new Map(), components: new Map() };

/**
 * The state source of one xcap-diff subscription. Each NOTIFY leads from the view last notified to
 * one read from the database, so the chain of entity tags is unbroken even if the history has gaps.
 */
export class XcapDiffSource implements StateSource {
  readonly minInterval: number;
  readonly #history: History;
  /** Resolves once every commit so far is in the history, which takes as long as its diff. */
  #recorded = Promise.resolve();
  #lastNotified: View | undefined;
  /** The commits that still wait for their patch, or behind one that does. */
  #unrecorded = 0;

  /**
   * `predecessor` is the state source that a refresh replaces. If the URIs are the same, its chain
   * of entity tags continues, as a conditional refresh that changes only the mode requires.
   */
  constructor(
    private readonly host: SourceHost,
    private readonly options: SourceOptions,
    predecessor: XcapDiffSource | undefined,
  ) {
    this.minInterval = host.limits.xcapDiffInterval * 1000;
    this.#history = new History(host.limits.xcapDiffHistory);
    if (predecessor?.options.selection.fingerprint === options.selection.fingerprint) {
      this.#lastNotified = predecessor.#lastNotified;
    }
    for (const user of this.#trees) host.documents.watchUser(user, this.#listener);
  }

  async snapshot(): Promise<Snapshot> {
    await this.#recorded;
    const readStart = this.#history.latest;
    const isAdmitted = await this.host.admits(this.options.watcher);
    const found = isAdmitted ? await this.#read() : undefined;
    const view = found ?? NOTHING;
    await this.#recorded;
    const reading = { view, readStart, merged: await this.#merge(view, readStart) };
    return {
      state: found ? 'active' : 'rejected',
      etag: () => this.#tokenOf(view),
      deliver: (full, _version, room = Infinity) => this.#deliver(reading, full, room),
    };
  }

  close(): void {
    for (const user of this.#trees) this.host.documents.unwatchUser(user, this.#listener);
    this.options.closed();
  }

  /** The XCAP trees that the subscriber can read: its own, and the global tree (''). */
  get #trees(): string[] {
    return [this.options.watcher, ''];
  }

  readonly #listener: Listener = (key, change) => {
    const { selection, mode, changed } = this.options;
    if (!key) return changed();
    const [id, sel] = [idOf(key), selection.selOf(key)];
    if (sel === undefined && !selection.hasComponentsIn(id)) return;
    if (change) {
      const { before, after } = change;
      const isWanted = before && after && sel !== undefined && mode !== 'no-patching';
      const hasRoom = this.#unrecorded++ < MAX_UNRECORDED;
      const patch = isWanted && hasRoom ? this.host.contents.patch(before, after) : undefined;
      const commit = { id, sel, previous: before?.etag, etag: after?.etag };
      this.#recorded = this.#recorded.then(async () => {
        this.#history.add({ ...commit, patch: await patch });
        this.#unrecorded--;
      });
    }
    changed();
  };

  /** Undefined if the view is too large to send. */
  async #read(): Promise<View | undefined> {
    const { documents, contents, limits } = this.host;
    const { watcher, selection, mode } = this.options;
    const listed = await Promise.all(this.#trees.map((user) => documents.list(user)));
    const isReadable = (key: TaggedKey) => mayRead({ address: watcher, trusted: false }, key);
    const view = {
      documents: new Map<string, { sel: string; etag: string }>(),
      components: new Map<string, ComponentState>(),
    };
    let length = 0;
    for (const key of listed.flat().filter(isReadable)) {
      const [id, sel, { etag }] = [idOf(key), selection.selOf(key), key];
      if (sel !== undefined) view.documents.set(id, { sel, etag });
      const components = selection.components.filter((each) => each.id === id);
      // Load a version that another node wrote: it ends this patch and is the base of the next.
      const isPatched =
        sel !== undefined &&
        mode !== 'no-patching' &&
        etag !== this.#lastNotified?.documents.get(id)?.etag;
      if (!isPatched && components.length === 0) continue;
      const version = documents.cached(etag) ?? (await documents.get(key));
      for (const component of components) {
        const state = version && (await contents.component(version, component));
        if (!state) continue;
        // Limit the total: an attribute's value is always sent inline, and many URIs may select it.
        length += state.value.length;
        if (length > limits.maxXcapDocumentSize) return undefined;
        view.components.set(component.sel, state);
      }
    }
    return view;
  }

  /** Diffs the documents last notified against `view`, since `deliver` cannot wait for a diff. */
  async #merge(view: View, readStart: number): Promise<Reading['merged']> {
    const { documents, contents } = this.host;
    const { mode } = this.options;
    const merged = new Map<string, Content | undefined>();
    const etagOf = (id: string) => view.documents.get(id)?.etag;
    const commits = this.#history.seen(readStart, etagOf);
    const { hasOverflowed } = this.#history;
    for (const [id, { etag: previous }] of this.#lastNotified?.documents ?? []) {
      // xcap-patching merges only when this cluster node saw none of the commits, as when another
      // wrote them.
      const mayMerge =
        mode === 'aggregate' || (mode === 'xcap-patching' && !hasOverflowed && !commits.has(id));
      const etag = etagOf(id);
      if (!mayMerge || etag === undefined || etag === previous) continue;
      const [base, end] = [documents.cached(previous), documents.cached(etag)];
      if (base && end) merged.set(previous, await contents.patch(base, end));
    }
    return merged;
  }

  /** RFC 5875 §4.7: the list of URIs is part of the state, and its order is not. */
  #tokenOf({ documents, components }: View): string {
    const parts = [
      ...Array.from(documents.values(), ({ etag }) => etag),
      ...Array.from(components, ([sel, { value }]) => JSON.stringify([sel, value])),
    ];
    return contentToken(this.options.selection.fingerprint + parts.sort().join());
  }

  #deliver(reading: Reading, full: boolean, room: number): Notification | undefined {
    const { view, readStart } = reading;
    const lastNotified = full ? undefined : this.#lastNotified;
    const from = lastNotified ?? NOTHING;
    const taken = this.#history.take(readStart, (id) => view.documents.get(id)?.etag);
    const commits = lastNotified ? taken : new Map<string, Entry[]>();
    const ids = new Set([...from.documents.keys(), ...view.documents.keys(), ...commits.keys()]);
    const items = [
      ...[...ids].flatMap((id) => this.#chain(id, from, reading, commits.get(id) ?? [])),
      ...this.options.selection.components.flatMap((component) =>
        componentItems(component, from, view, commits.get(component.id)?.at(-1)?.sequence ?? 0),
      ),
    ];
    this.#lastNotified = view;
    if (lastNotified && items.length === 0) return undefined;
    items.sort(([a], [b]) => a - b);
    const textWith = (contentRoom: number): string => {
      const report = new Report(contentRoom);
      for (const [, write] of items) write(report);
      return report.toXml(this.host.documents.root());
    };
    const text = textWith(this.host.limits.xcapDiffHistory);
    return { type: XCAP_DIFF_TYPE, text: Buffer.byteLength(text) > room ? textWith(0) : text };
  }

  /** The `<document>` elements that lead from one view to the next. */
  #chain(id: string, from: View, { view: to, merged }: Reading, commits: readonly Entry[]): Item[] {
    const { mode } = this.options;
    const [before, after] = [from.documents.get(id), to.documents.get(id)];
    const sel = (after ?? before ?? commits[0])?.sel;
    if (sel === undefined) return [];
    const [previous, etag] = [before?.etag, after?.etag];
    const steps = commits.map((commit) => item(commit.sequence, { ...commit, sel }));
    const isUnbroken =
      commits.every((commit, index) => commit.previous === (commits[index - 1] ?? before)?.etag) &&
      (commits.at(-1) ?? before)?.etag === etag;
    if (isUnbroken && mode === 'xcap-patching') return steps;
    if (previous === etag) return [];

    const patch = previous === undefined ? undefined : merged.get(previous);
    // With no merged patch, send one per commit: RFC 5875 §4.3 always allows a simpler mode.
    if (isUnbroken && mode === 'aggregate' && previous && etag && !patch) return steps;
    return [item(commits.at(-1)?.sequence ?? 0, { sel, previous, etag, patch })];
  }
}

function item(sequence: number, transition: Transition): Item {
  return [sequence, (report) => report.document(transition)];
}

/** Only the latest state of a component is reported (RFC 5875 §4.7). */
function componentItems({ sel, attribute }: Component, from: View, to: View, at: number): Item[] {
  const state = to.components.get(sel);
  if (state?.value === from.components.get(sel)?.value) return [];
  const write = (report: Report): void => {
    if (!state) report.gone(attribute ? 'attribute' : 'element', sel);
    else if (attribute) report.attribute(sel, state.value);
    else report.element(sel, state.content);
  };
  return [[at, write]];
}
