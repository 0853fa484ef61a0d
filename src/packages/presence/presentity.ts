import type { Publications } from '../../events/publications.js';
import { compose } from '../../pidf/compose.js';
import { writePresence } from '../../pidf/write.js';
import { rootOf, type XmlDocument } from '../../xml/tree.js';
import { View } from './view.js';

/** A presentity that has watchers. Its composite is made once per change, when first asked for. */
export class Presentity {
  readonly watchers = new Set<{ readonly changed: () => void }>();
  #current: Promise<View> | undefined;
  /** The last two, since the one before is the base of the next diff. */
  #recent: View[] = [];

  constructor(
    readonly address: string,
    private readonly publications: Publications<XmlDocument>,
  ) {
    publications.watch(address, this.#changed);
  }

  view(): Promise<View> {
    return (this.#current ??= this.#compose());
  }

  /** Gives back the trees, and keeps the text. */
  release(): void {
    for (const view of this.#recent) view.release();
    this.#recent = this.#recent.slice(-1);
  }

  close(): void {
    this.publications.unwatch(this.address, this.#changed);
  }

  readonly #changed = (): void => {
    this.#current = undefined;
    for (const watcher of this.watchers) watcher.changed();
  };

  async #compose(): Promise<View> {
    const publications = await this.publications.list(this.address).catch((error: unknown) => {
      this.#current = undefined;
      throw error;
    });
    const children = compose(
      publications.map(({ id, state }) => ({ id, presence: rootOf(state) })),
    );
    const view = new View(writePresence(this.address, children));
    if (this.#recent.push(view) > 2) this.#recent.shift()?.release();
    return view;
  }
}
