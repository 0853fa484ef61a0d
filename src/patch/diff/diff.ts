// Finds the operations that turn one document into another, as Canonical XML sees them.
import { Scope } from '../../xml/scope.js';
import {
  attributeValue,
  isElement,
  qualifiedName,
  rootOf,
  type XmlDeclaration,
  type XmlDocument,
  type XmlElement,
  type XmlName,
  type XmlNode,
} from '../../xml/tree.js';
import { align } from './align.js';
import { Comparer, sameAttributes, sameDeclarations, sameName } from './compare.js';
import { declares, rebind } from '../declarations.js';
import { Draft } from '../draft.js';
import { isShorterToReplace, pathTo, type Edit, type Path } from './edit.js';
import { PatchError } from '../error.js';
import { GapEditor, textNodes } from './gap.js';
import type { Property } from '../selector.js';
import type { Pair } from './subsequence.js';
import { writeEdits } from './write.js';

/** Each changed declaration costs a walk of the element, so past this many it is replaced. */
const MAX_REDECLARATIONS = 32;
/** A level of the diff takes four stack frames, so an element deeper than this is replaced. */
const MAX_DESCENT = 256;

/**
 * The container, which must be in a namespace, with the operations as its children and the
 * declarations that they need. It has no children if the documents are equal.
 */
export function diffDocuments(
  before: XmlDocument,
  after: XmlDocument,
  container: XmlName,
): XmlElement {
  const differ = new Differ();
  differ.documents(before, after);
  return writeEdits(differ.edits, container);
}

class Differ {
  readonly edits: Edit[] = [];
  private readonly comparer = new Comparer();
  /** The bindings that the parent of the nodes at hand has in the new document. */
  private readonly scope = new Scope();
  private depth = 0;

  /** The roots are always a pair, as neither can be added or removed. */
  documents(before: XmlDocument, after: XmlDocument): void {
    const [a, b] = [before.children, after.children];
    const [rootA, rootB] = [a.indexOf(rootOf(before)), b.indexOf(rootOf(after))];
    const pairs: Pair[] = [[rootA, rootB]];
    if (a.length === 1 && b.length === 1) return this.siblings(a, b, pairs, 0, 0, undefined);
    const prolog = align(a.slice(0, rootA), b.slice(0, rootB), 0, 0, this.comparer);
    const epilog = align(a.slice(rootA + 1), b.slice(rootB + 1), 0, 0, this.comparer);
    for (const [atA, atB] of epilog) pairs.push([rootA + 1 + atA, rootB + 1 + atB]);
    this.siblings(a, b, prolog.concat(pairs), 0, 0, undefined);
  }

  private children(a: readonly XmlNode[], b: readonly XmlNode[], path: Path): void {
    const { comparer } = this;
    const shorter = Math.min(a.length, b.length);
    let start = 0;
    while (start < shorter && comparer.equal(a[start], b[start])) start++;
    if (start === a.length && start === b.length) return;
    // Text at either edge may merge with what is added or uncovered, so it belongs to the middle.
    if (start > 0 && a[start - 1]?.kind === 'text') start--;
    let tail = 0;
    while (start + tail < shorter && comparer.equal(a.at(-1 - tail), b.at(-1 - tail))) tail++;
    if (tail > 0 && a.at(-tail)?.kind === 'text') tail--;
    this.siblings(a, b, align(a, b, start, tail, comparer), start, tail, path);
  }

  /** Works from left to right, on a draft that tells what each selector will meet. */
  private siblings(
    a: readonly XmlNode[],
    b: readonly XmlNode[],
    pairs: readonly Pair[],
    start: number,
    tail: number,
    path: Path | undefined,
  ): void {
    const parent = Draft.over(a);
    const drafts = parent.children.all().slice();
    const gaps = new GapEditor(parent, path, this.edits);
    let fromA = start;
    let fromB = start;
    for (let index = 0; index <= pairs.length; index++) {
      const pair = pairs[index];
      const atA = pair ? pair[0] : a.length - tail;
      const atB = pair ? pair[1] : b.length - tail;
      const draft = drafts[atA];
      const length = atA - fromA;
      const isSame =
        length === atB - fromB &&
        (length === 0 || (length === 1 && this.comparer.equal(a[fromA], b[fromB])));
      if (!isSame) gaps.edit(drafts.slice(fromA, atA), b.slice(fromB, atB), draft);

      const wanted = b[atB];
      if (pair && draft && wanted && !this.comparer.equal(draft.node, wanted)) {
        this.node(draft.node, wanted, pathTo(draft, parent, path));
        draft.update(wanted);
      }
      fromA = atA + 1;
      fromB = atB + 1;
    }
  }

  private node(a: XmlNode, b: XmlNode, path: Path): void {
    const { edits } = this;
    const mark = edits.length;
    if (isElement(a) && isElement(b) && this.element(a, b, path)) {
      // Two changes read best as two operations, unless the element has become another one.
      const few = identityChanges(b, path) ? 1 : 2;
      const isRoot = !path.parent;
      if (isRoot || edits.length - mark <= few || !isShorterToReplace(edits.slice(mark), path, b))
        return;
    }
    edits.length = mark;
    this.push('replace', path, undefined, [b]);
  }

  /** False if only a replacement can turn the one into the other. */
  private element(original: XmlElement, b: XmlElement, path: Path): boolean {
    if (this.depth === MAX_DESCENT) return false;
    if (original.prefix !== b.prefix || original.local !== b.local) return false;
    // The root's selector is "*", so it alone survives a change of its namespace.
    if (path.parent && original.uri !== b.uri) return false;
    this.scope.enter(b.declarations);
    const isDeclaredAlike = sameDeclarations(original, b);
    const a = isDeclaredAlike ? original : this.declare(original, b, path);
    if (a) {
      const last = sameAttributes(a, b) ? undefined : this.attributes(a, b, path);
      this.depth++;
      this.children(a.children, b.children, path);
      this.depth--;
      if (!isDeclaredAlike) this.undeclare(a, path);
      if (last) this.edits.push(last);
    }
    this.scope.leave(b.declarations);
    return a !== undefined;
  }

  /** Gives `a` the bindings of `b`, and returns it with the names that it has under them. */
  private declare(a: XmlElement, b: XmlElement, path: Path): XmlElement | undefined {
    const changes = this.changedBindings(a, b);
    if (changes.length === 0) return a;
    // No selector names a default namespace declaration.
    if (changes.length > MAX_REDECLARATIONS || changes.some(({ prefix }) => prefix === ''))
      return undefined;
    const draft = Draft.over([a]).children.first();
    if (!draft?.isElement()) return undefined;
    for (const { prefix, uri } of changes) {
      try {
        rebind(draft, prefix, uri);
      } catch (error) {
        // Two attributes would have the same name on the way.
        if (error instanceof PatchError) return undefined;
        throw error;
      }
      this.push(
        declares(a, prefix) ? 'replace' : 'add',
        path,
        { kind: 'namespace', prefix },
        textNodes(uri),
      );
    }
    const declared = draft.current();
    return isElement(declared) ? declared : undefined;
  }

  private changedBindings(a: XmlElement, b: XmlElement): XmlDeclaration[] {
    const { scope } = this;
    const own = new Set(a.declarations.map(({ prefix }) => prefix));
    scope.leave(b.declarations);
    const changes = b.declarations.filter(
      ({ prefix, uri }) => !own.has(prefix) && scope.uriOf(prefix) !== uri,
    );
    scope.enter(b.declarations);
    for (const { prefix, uri } of a.declarations) {
      const wanted = scope.uriOf(prefix);
      if (wanted !== undefined && wanted !== uri) changes.push({ prefix, uri: wanted });
    }
    return changes;
  }

  /** A declaration can go only after the last name that uses it (RFC 5261 §4.5.3). */
  private undeclare(a: XmlElement, path: Path): void {
    for (const { prefix } of a.declarations) {
      if (this.scope.uriOf(prefix) === undefined)
        this.push('remove', path, { kind: 'namespace', prefix }, []);
    }
  }

  /** Holds back, and returns, an edit of the attribute that the element's own selector relies on. */
  private attributes(a: XmlElement, b: XmlElement, path: Path): Edit | undefined {
    const wanted = new Map(b.attributes.map((each) => [qualifiedName(each), each]));
    const identity = identityOf(path);
    let last;
    for (const name of a.attributes) {
      const value = wanted.get(qualifiedName(name))?.value;
      wanted.delete(qualifiedName(name));
      if (value === name.value) continue;
      this.push(
        value === undefined ? 'remove' : 'replace',
        path,
        { kind: 'attribute', name },
        textNodes(value ?? ''),
      );
      if (identity && sameName(name, identity.name)) last = this.edits.pop();
    }
    for (const name of wanted.values()) {
      this.push('add', path, { kind: 'attribute', name }, textNodes(name.value));
    }
    return last;
  }

  private push(
    operation: Edit['operation'],
    path: Path,
    property: Property | undefined,
    content: XmlNode[],
  ): void {
    this.edits.push({ operation, path, property, directive: undefined, content });
  }
}

/** The attribute by which the last step selects its element. */
function identityOf({ step }: Path): { name: XmlName; value: string } | undefined {
  const [predicate] = step.predicates;
  return typeof predicate === 'object' && predicate.of === 'attribute' ? predicate : undefined;
}

function identityChanges(b: XmlElement, path: Path): boolean {
  const identity = identityOf(path);
  return (
    identity !== undefined &&
    attributeValue(b, identity.name.local, identity.name.uri) !== identity.value
  );
}
