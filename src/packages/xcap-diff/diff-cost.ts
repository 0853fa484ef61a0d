// Estimates the cost of a diff in one pass, so that a costly diff need never be started.
import { Comparer } from '../../patch/diff/compare.js';
import type { XmlDocument, XmlNode } from '../../xml/tree.js';

/** Diffing this many nodes takes about as long as parsing a document of the default size limit. */
const MAX_NODES = 50_000;

/** Whether at most `MAX_NODES` nodes of the two versions lie between the first and last change. */
export function isQuickToDiff(before: XmlDocument, after: XmlDocument): boolean {
  return costOf(before.children, after.children, new Comparer()) <= MAX_NODES;
}

function costOf(a: readonly XmlNode[], b: readonly XmlNode[], comparer: Comparer): number {
  const shorter = Math.min(a.length, b.length);
  let [start, tail] = [0, 0];
  while (start < shorter && comparer.equal(a[start], b[start])) start++;
  while (start + tail < shorter && comparer.equal(a.at(-1 - tail), b.at(-1 - tail))) tail++;
  const middleOf = (nodes: readonly XmlNode[]): XmlNode[] =>
    nodes.slice(start, nodes.length - tail).filter(({ kind }) => kind !== 'text');
  const [old, wanted] = [middleOf(a), middleOf(b)];
  const [[first], [second], siblings] = [old, wanted, old.length + wanted.length];
  // A diff does not descend into subtrees that are only added or only removed.
  if (!first || !second) return siblings;
  return siblings === 2 && first.kind === 'element' && second.kind === 'element'
    ? costOf(first.children, second.children, comparer)
    : count(old) + count(wanted);
}

function count(nodes: readonly XmlNode[]): number {
  let sum = 0;
  for (const node of nodes) {
    if (node.kind === 'element') sum += count(node.children);
    if (node.kind !== 'text') sum++;
  }
  return sum;
}
