// Edits the gap between two aligned siblings: the nodes removed, the nodes added, and the text
// around them.
import { attribute, isWhiteSpace, text, type XmlNode } from '../../xml/tree.js';
import type { Draft } from '../draft.js';
import { pathTo, type Edit, type Path } from './edit.js';

/** Emits edits of `parent`'s children, and applies each so that later selectors allow for it. */
export class GapEditor {
  constructor(
    private readonly parent: Draft,
    /** The selector of `parent`; undefined if that is the document. */
    private readonly path: Path | undefined,
    private readonly edits: Edit[],
  ) {}

  /** Turns `old`, the siblings between the previous aligned pair and `next`, into `wanted`. */
  edit(old: readonly Draft[], wanted: readonly XmlNode[], next: Draft | undefined): void {
    const [first] = wanted;
    const last = wanted.at(-1);
    const opening = first?.kind === 'text' ? first.value : '';
    const closing = last?.kind === 'text' ? last.value : '';
    if (old.some(({ node }) => node.kind !== 'text')) this.removeAll(old, opening);

    const kept = this.textBefore(next);
    const value = valueOf(kept);
    if (wanted.every(({ kind }) => kind === 'text')) {
      if (kept) this.setText(kept, first);
      else if (first) this.add(wanted, next);
      return;
    }
    if (!kept) return this.add(wanted, next);

    const fitsAfter = opening.startsWith(value);
    const fitsBefore = closing.endsWith(value);
    if (fitsBefore && !(fitsAfter && !next)) {
      const rest = closing.slice(0, -value.length);
      return this.add([...wanted.slice(0, -1), ...textNodes(rest)], kept);
    }
    if (!fitsAfter) this.setText(kept, opening === '' ? undefined : first);
    const rest = fitsAfter ? opening.slice(value.length) : '';
    this.add([...textNodes(rest), ...wanted.slice(opening === '' ? 0 : 1)], next);
  }

  /** Removes all but the text nodes, using `ws` to leave the text `goal` where possible. */
  private removeAll(old: readonly Draft[], goal: string): void {
    const { children } = this.parent;
    const keepsAll = old.map(valueOf).join('') === goal;
    const keepsFirst = goal !== '' && valueOf(old[0]) === goal && valueOf(old.at(-1)) !== goal;
    for (const draft of old) {
      if (draft.node.kind === 'text') continue;
      const before = keepsAll || keepsFirst ? undefined : ifWhiteSpace(children.before(draft));
      const after =
        !keepsAll && (keepsFirst || goal === '') ? ifWhiteSpace(children.after(draft)) : undefined;
      const ws = before && after ? 'both' : before ? 'before' : after && 'after';
      this.push('remove', this.pathTo(draft), [], ws && attribute('ws', ws));
      for (const gone of [before, after, draft]) if (gone) this.parent.remove(gone);
    }
  }

  private setText(draft: Draft, wanted: XmlNode | undefined): void {
    if (wanted?.kind === 'text' && wanted.value === valueOf(draft)) return;
    this.push(wanted ? 'replace' : 'remove', this.pathTo(draft), wanted ? [wanted] : []);
    if (wanted) draft.update(wanted);
    else this.parent.remove(draft);
  }

  /** Emits an `<add>` that selects the parent if possible, or else a neighbour that is not text. */
  private add(content: readonly XmlNode[], next: Draft | undefined): void {
    const { path, parent } = this;
    const previous = next ? parent.children.before(next) : parent.children.last();
    if (path && !next) {
      this.push('add', path, content);
    } else if (path && !previous) {
      this.push('add', path, content, attribute('pos', 'prepend'));
    } else if (previous && previous.node.kind !== 'text') {
      this.push('add', this.pathTo(previous), content, attribute('pos', 'after'));
    } else if (next) {
      this.push('add', this.pathTo(next), content, attribute('pos', 'before'));
    }
    parent.insert(content, next);
  }

  private textBefore(next: Draft | undefined): Draft | undefined {
    const { children } = this.parent;
    const previous = next ? children.before(next) : children.last();
    return previous?.node.kind === 'text' ? previous : undefined;
  }

  private pathTo(child: Draft): Path {
    return pathTo(child, this.parent, this.path);
  }

  private push(
    operation: Edit['operation'],
    path: Path,
    content: readonly XmlNode[],
    directive?: Edit['directive'],
  ): void {
    this.edits.push({ operation, path, property: undefined, directive, content });
  }
}

export function textNodes(value: string): XmlNode[] {
  return value === '' ? [] : [text(value)];
}

function valueOf(draft: Draft | undefined): string {
  return draft?.node.kind === 'text' ? draft.node.value : '';
}

function ifWhiteSpace(draft: Draft | undefined): Draft | undefined {
  return isWhiteSpace(draft?.node) ? draft : undefined;
}
