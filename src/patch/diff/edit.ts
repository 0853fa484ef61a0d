// An operation that a diff has decided on, before prefixes are chosen to write it with.
import type { XmlAttribute, XmlNode } from '../../xml/tree.js';
import { identifyingAttributes } from './align.js';
import type { Draft } from '../draft.js';
import type { Property, Step } from '../selector.js';

/** A selector, as a linked list from its last step back to its first. */
export interface Path {
  readonly parent: Path | undefined;
  readonly step: Step;
  /**
   * The n of `*[n]` for an element in no namespace, which a selector cannot name while a default
   * namespace is in scope.
   */
  readonly position: number;
}

export interface Edit {
  readonly operation: 'add' | 'replace' | 'remove';
  readonly path: Path;
  /** The attribute or namespace edited: `type` in an `<add>`, otherwise the end of `sel`. */
  readonly property: Property | undefined;
  /** The `pos` or `ws` attribute. */
  readonly directive: XmlAttribute | undefined;
  readonly content: readonly XmlNode[];
}

const ANY_ELEMENT: Step = { kind: 'element', name: undefined, predicates: [] };
/** A longer value identifies no better than a position does, and makes every selector long. */
const MAX_IDENTITY_LENGTH = 200;
/** Approximate lengths in characters of an operation's tags, and of one selector step. */
const OPERATION_SIZE = 24;
const STEP_SIZE = 6;

/**
 * A selector for `child` among its current siblings: by an identifying attribute if one is unique,
 * otherwise by name and position.
 */
export function pathTo(child: Draft, parent: Draft, above: Path | undefined): Path {
  const { node } = child;
  const siblings = parent.children;
  if (node.kind !== 'element') {
    const name =
      node.kind === 'instruction' ? { prefix: '', local: node.target, uri: '' } : undefined;
    const step = numbered({ kind: node.kind, name, predicates: [] }, child, parent);
    return { parent: above, step, position: 0 };
  }
  if (!above) return { parent: above, step: ANY_ELEMENT, position: 0 };

  const { kind } = node;
  const position = node.uri === '' ? siblings.positionOf(child, ANY_ELEMENT) : 0;
  for (const name of identifyingAttributes(node)) {
    const { value } = name;
    // A selector's literal has no escapes, so it cannot hold both kinds of quote.
    if (value.length > MAX_IDENTITY_LENGTH || (value.includes("'") && value.includes('"')))
      continue;
    const step: Step = { kind, name: node, predicates: [{ of: 'attribute', name, value }] };
    if (siblings.select(step, 2).length === 1) return { parent: above, step, position };
  }
  const step = numbered({ kind, name: node, predicates: [] }, child, parent);
  return { parent: above, step, position };
}

function numbered(step: Step, child: Draft, { children }: Draft): Step {
  if (children.select(step, 2).length === 1) return step;
  return { kind: step.kind, name: step.name, predicates: [children.positionOf(child, step)] };
}

/** Whether replacing the element at `path` by `node` is shorter to write than these edits. */
export function isShorterToReplace(edits: readonly Edit[], path: Path, node: XmlNode): boolean {
  let saved = -OPERATION_SIZE - pathSize(path);
  for (const edit of edits) {
    saved += OPERATION_SIZE + pathSize(edit.path) + sizeUpTo(Infinity, edit.content);
  }
  return sizeUpTo(saved, [node]) < saved;
}

function pathSize(last: Path): number {
  let size = 0;
  for (let path: Path | undefined = last; path; path = path.parent) {
    const [predicate] = path.step.predicates;
    size += STEP_SIZE + (path.step.name?.local.length ?? 0);
    if (typeof predicate === 'object') size += STEP_SIZE + predicate.value.length;
  }
  return size;
}

/** Roughly the written length of the nodes; the count stops soon after `limit`. */
function sizeUpTo(limit: number, nodes: readonly XmlNode[]): number {
  let size = 0;
  for (const node of nodes) {
    if (size > limit) break;
    if (node.kind !== 'element') {
      size += node.value.length;
      continue;
    }
    size += 2 * node.local.length + '<></>'.length;
    for (const { local, value } of node.attributes)
      size += local.length + value.length + ' =""'.length;
    for (const { uri } of node.declarations) size += uri.length + ' xmlns=""'.length;
    size += sizeUpTo(limit - size, node.children);
  }
  return size;
}
