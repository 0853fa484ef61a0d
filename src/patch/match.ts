// Tests nodes against the node test and predicates of a location step (RFC 5261 §4.1).
import { attributeValue, childrenNamed, hasName, type XmlNode } from '../xml/tree.js';
import type { VisitBudget } from './visit-budget.js';
import type { Comparison, Predicate, Step } from './selector.js';

/** A node that a location step may select: as much of a `Draft` as matching needs. */
export interface Candidate {
  /** Up to date except for its children. */
  readonly node: XmlNode;
  readonly budget: VisitBudget;
  /** The node with its children up to date. */
  current(): XmlNode;
}

export function passesNodeTest(node: XmlNode, { kind, name }: Step): boolean {
  if (node.kind !== kind) return false;
  if (!name) return true;
  if (node.kind === 'element') return hasName(node, name.uri, name.local);
  return node.kind === 'instruction' && node.target === name.local;
}

/** The values that a comparison tests. The comparison holds if any of them equals its `value`. */
export function comparedValues(candidate: Candidate, { of, name }: Comparison): string[] {
  const node = of === 'attribute' ? candidate.node : candidate.current();
  if (node.kind !== 'element') return [];
  const { budget } = candidate;
  if (of === 'self') return [stringValue(node, budget)];
  if (of === 'child') {
    budget.count(node.children.length);
    return childrenNamed(node, name.uri, name.local).map((child) => stringValue(child, budget));
  }
  budget.count(node.attributes.length);
  const value = attributeValue(node, name.local, name.uri);
  return value === undefined ? [] : [value];
}

/** Each predicate filters the result of the one before, as in XPath 1.0 §2.4. */
export function applyPredicates<T extends Candidate>(
  candidates: T[],
  predicates: readonly Predicate[],
): T[] {
  let left = candidates;
  for (const predicate of predicates) {
    left[0]?.budget.count(left.length);
    left =
      typeof predicate === 'number'
        ? left.filter((_, index) => index + 1 === predicate)
        : left.filter((candidate) => holds(predicate, candidate));
  }
  return left;
}

function holds(comparison: Comparison, candidate: Candidate): boolean {
  const { of, name, value } = comparison;
  const { node, budget } = candidate;
  if (of !== 'attribute' || node.kind !== 'element')
    return comparedValues(candidate, comparison).includes(value);
  budget.count(node.attributes.length);
  return attributeValue(node, name.local, name.uri) === value;
}

/** XPath 1.0 §5: all the text in and below a node. */
function stringValue(node: XmlNode, budget: VisitBudget): string {
  if (node.kind !== 'element') return node.kind === 'text' ? node.value : '';
  budget.count(node.children.length);
  let value = '';
  for (const child of node.children) value += stringValue(child, budget);
  return value;
}
