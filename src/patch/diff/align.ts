// Pairs each old sibling with the new sibling that it became. Text nodes are left to `GapEditor`.
import { XML_NAMESPACE, type XmlAttribute, type XmlNode } from '../../xml/tree.js';
import { hashName, hashTag, hashText, type Comparer } from './compare.js';
import { commonSubsequence, type Pair } from './subsequence.js';

/** The attributes that usually tell siblings apart, the likeliest first. */
const IDENTIFYING = ['id', 'uri', 'name', 'key', 'ref', 'href', 'anchor'];

interface Entry {
  readonly index: number;
  readonly node: XmlNode;
}

type KeyOf = (entry: Entry, siblings: readonly XmlNode[]) => number | string;

export function identifyingAttributes(node: XmlNode): XmlAttribute[] {
  if (node.kind !== 'element') return [];
  const found = node.attributes.filter(({ uri, local }) =>
    uri === '' ? IDENTIFYING.includes(local) : local === 'id' && uri === XML_NAMESPACE,
  );
  if (found.length < 2) return found;
  return found.sort((a, b) => IDENTIFYING.indexOf(a.local) - IDENTIFYING.indexOf(b.local));
}

/** Pairs siblings of the same kind in order, skipping the first `start` and last `tail` nodes. */
export function align(
  before: readonly XmlNode[],
  after: readonly XmlNode[],
  start: number,
  tail: number,
  comparer: Comparer,
): Pair[] {
  const pairs: Pair[] = [];
  const old = entriesOf(before, start, tail);
  const wanted = entriesOf(after, start, tail);
  let keys: KeyOf[] | undefined;

  // Each level's key is weaker than the one before, and is tried on the nodes still unpaired.
  const pairUp = (a: Entry[], b: Entry[], level: number): void => {
    const [first] = a;
    const [second] = b;
    if (!first || !second) return;
    if (a.length === 1 && b.length === 1) {
      if (first.node.kind === second.node.kind) pairs.push([first.index, second.index]);
      return;
    }
    const keyOf = (keys ??= keysFor(old, wanted, comparer))[level];
    if (!keyOf) return;
    const common = commonSubsequence(
      a.map((entry) => keyOf(entry, before)),
      b.map((entry) => keyOf(entry, after)),
    );
    let [fromA, fromB] = [0, 0];
    for (const [atA, atB] of common) {
      pairUp(a.slice(fromA, atA), b.slice(fromB, atB), level + 1);
      pairUp(a.slice(atA, atA + 1), b.slice(atB, atB + 1), level + 1);
      [fromA, fromB] = [atA + 1, atB + 1];
    }
    pairUp(a.slice(fromA), b.slice(fromB), level + 1);
  };
  pairUp(old, wanted, 0);
  return pairs;
}

function entriesOf(nodes: readonly XmlNode[], start: number, tail: number): Entry[] {
  const entries = [];
  for (let index = start; index < nodes.length - tail; index++) {
    const node = nodes[index];
    if (node && node.kind !== 'text') entries.push({ index, node });
  }
  return entries;
}

function keysFor(old: Entry[], wanted: Entry[], comparer: Comparer): KeyOf[] {
  const repeated = new Set([...repeatedIdentities(old), ...repeatedIdentities(wanted)]);
  const uniqueIdentity = (node: XmlNode): string | undefined => {
    const identity = identityOf(node);
    return identity === undefined || repeated.has(identity) ? undefined : identity;
  };
  // In mixed content, only the preceding text tells one <br/> from the next.
  const withText: KeyOf = ({ node, index }, siblings) => {
    const previous = siblings[index - 1];
    return hashText(previous?.kind === 'text' ? previous.value : '', comparer.hash(node));
  };
  return [
    (entry, siblings) => uniqueIdentity(entry.node) ?? withText(entry, siblings),
    ({ node }) => comparer.hash(node),
    ({ node }) => hashTag(node),
    ({ node }) => comparer.hashContent(node),
    ({ node }) => hashName(node),
    ({ node }) => node.kind,
  ];
}

function identityOf(node: XmlNode): string | undefined {
  const [attribute] = identifyingAttributes(node);
  if (!attribute || node.kind !== 'element') return undefined;
  return `${node.local} ${attribute.local} ${attribute.value}`;
}

function repeatedIdentities(entries: Entry[]): string[] {
  const seen = new Set<string>();
  const repeated = [];
  for (const { node } of entries) {
    const identity = identityOf(node);
    if (identity === undefined) continue;
    if (seen.has(identity)) repeated.push(identity);
    seen.add(identity);
  }
  return repeated;
}
