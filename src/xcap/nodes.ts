// Reading and changing what a node selector selects (RFC 4825 §8.2 to §8.4).
import { Scope, unusedPrefix } from '../xml/scope.js';
import { serializeDeclaration } from '../xml/serialize.js';
import {
  attributeValue,
  element,
  hasName,
  isElement,
  joinText,
  withChildren,
  type XmlDeclaration,
  type XmlDocument,
  type XmlElement,
  type XmlName,
  type XmlNode,
} from '../xml/tree.js';
import { conflict } from './error.js';
import type { Step } from './selector.js';

/** Elements from the root down, each a child of the one before. */
export type Path = readonly XmlElement[];

/** The element that each step selects, up to the first step that does not select exactly one. */
export function follow(document: XmlDocument, steps: readonly Step[]): Path {
  const path: XmlElement[] = [];
  for (const step of steps) {
    const [only, another] = matches((path.at(-1) ?? document).children, step);
    if (!only || another) break;
    path.push(only);
  }
  return path;
}

export interface Selected {
  readonly path: Path;
  readonly element: XmlElement;
}

export function select(document: XmlDocument, steps: readonly Step[]): Selected | undefined {
  const path = follow(document, steps);
  const last = path[steps.length - 1];
  return last && { path, element: last };
}

/** The bindings in scope at the end of a path. */
export function bindingsAt(path: Path): XmlDeclaration[] {
  return new Scope(path.flatMap(({ declarations }) => declarations)).declarations();
}

/** The most characters of namespace declarations on any path down from an element. */
export function bindingsSize({ declarations, children }: XmlElement): number {
  let below = 0;
  for (const child of children) if (isElement(child)) below = Math.max(below, bindingsSize(child));
  return declarations.reduce((sum, each) => sum + serializeDeclaration(each).length, below);
}

/** A copy that declares the element's inherited namespaces, for use under the default `outer`. */
export function standalone({ path, element: node }: Selected, outer: string): XmlElement {
  const bindings = bindingsAt(path);
  if (!bindings.some(({ prefix }) => prefix === '')) bindings.unshift({ prefix: '', uri: '' });
  const needed = bindings.filter(({ prefix, uri }) => prefix !== '' || uri !== outer);
  return element(node, node.attributes, node.children, needed);
}

function named(children: readonly XmlNode[], { name }: Step): XmlElement[] {
  return children.filter(
    (node): node is XmlElement => isElement(node) && (!name || hasName(node, name.uri, name.local)),
  );
}

function matches(children: readonly XmlNode[], step: Step): XmlElement[] {
  const { position, test } = step;
  const all = named(children, step);
  const placed = position === undefined ? all : all.slice(Math.max(position - 1, 0), position);
  if (!test) return placed;
  return placed.filter(
    (each) => attributeValue(each, test.name.local, test.name.uri) === test.value,
  );
}

/**
 * A copy of the document with new `children` for the last element of `path`, or for the document
 * itself if `path` is empty.
 */
function rebuild(document: XmlDocument, path: Path, children: readonly XmlNode[]): XmlDocument {
  const last = path.at(-1);
  return last ? swap(document, path, withChildren(last, children)) : { kind: 'document', children };
}

function swap(document: XmlDocument, path: Path, replacement: XmlElement): XmlDocument {
  const above = path.slice(0, -1);
  const { children } = above.at(-1) ?? document;
  const old = path.at(-1);
  return rebuild(
    document,
    above,
    children.map((child) => (child === old ? replacement : child)),
  );
}

/** Replaces the element that `step` selects below `parents`, or inserts `body` if there is none. */
export function putElement(
  document: XmlDocument,
  parents: Path,
  step: Step,
  body: XmlElement,
): { tree: XmlDocument; created: boolean } {
  const { children } = parents.at(-1) ?? document;
  const [old, another] = matches(children, step);
  if (another) throw conflict('cannot-insert', 'The selector matches several elements');
  if (!old && parents.length === 0) {
    throw conflict('cannot-insert', 'A document has only one root element');
  }
  const next = old
    ? children.with(children.indexOf(old), body)
    : children.toSpliced(insertionPoint(children, step), 0, body);
  const selected = matches(next, step);
  if (selected.length !== 1 || selected[0] !== body) {
    throw conflict('cannot-insert', 'The URI would not select the element that was sent');
  }
  return { tree: rebuild(document, parents, next), created: !old };
}

/** The index among `children` at which a PUT inserts a new element (§8.2.3). */
function insertionPoint(children: readonly XmlNode[], step: Step): number {
  const { name, position } = step;
  const peers = named(children, step);
  if (position === undefined) {
    const last = name && peers.at(-1);
    return last ? children.indexOf(last) + 1 : children.length;
  }
  if (position === 1) return peers[0] ? children.indexOf(peers[0]) : children.length;
  const before = peers[position - 2];
  if (!before) throw conflict('cannot-insert', `No element can be put at position ${position}`);
  return children.indexOf(before) + 1;
}

export function deleteElement(
  document: XmlDocument,
  { path, element: old }: Selected,
  steps: readonly Step[],
): XmlDocument {
  const parents = path.slice(0, -1);
  const children = parents.at(-1)?.children;
  if (!children) throw conflict('schema-validation-error', 'A document needs its root element');
  const index = children.indexOf(old);
  const [before, after] = [children[index - 1], children[index + 1]];
  const tree = rebuild(
    document,
    parents,
    before?.kind === 'text' && after?.kind === 'text'
      ? children.toSpliced(index - 1, 3, joinText(before, after))
      : children.toSpliced(index, 1),
  );
  if (select(tree, steps)) throw conflict('cannot-delete', 'The URI would select another element');
  return tree;
}

/** Sets an attribute, or without a value removes it. */
export function setAttribute(
  document: XmlDocument,
  { path, element: owner }: Selected,
  name: XmlName,
  value: string | undefined,
): XmlDocument {
  let { attributes, declarations } = owner;
  const index = attributes.findIndex((each) => hasName(each, name.uri, name.local));
  const old = attributes[index];
  if (value === undefined) attributes = attributes.filter((each) => each !== old);
  else if (old) attributes = attributes.with(index, { ...old, value });
  else {
    const scope = new Scope(bindingsAt(path));
    let prefix =
      name.prefix === '' || scope.uriOf(name.prefix) === name.uri
        ? name.prefix
        : scope.declarations().find((each) => each.prefix && each.uri === name.uri)?.prefix;
    if (prefix === undefined) {
      prefix = unusedPrefix(name.prefix, (each) => scope.declares(each));
      declarations = [...declarations, { prefix, uri: name.uri }];
    }
    attributes = [...attributes, { ...name, prefix, value }];
  }
  return swap(document, path, element(owner, attributes, owner.children, declarations));
}
