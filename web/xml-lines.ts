// XML as indented lines of classed tokens, and the difference between two such lists.
import { commonSubsequence } from '../src/patch/diff/subsequence.js';
import { parseXml } from '../src/xml/parse.js';
import { escapeAttribute, serialize } from '../src/xml/serialize.js';
import {
  attributeValue,
  isWhiteSpace,
  qualifiedName,
  type XmlElement,
  type XmlNode,
} from '../src/xml/tree.js';

export type Token = readonly [kind: 'tag' | 'name' | 'value' | 'text' | 'remark', text: string];

export interface Line {
  readonly depth: number;
  /** The id of the nearest element that has one, so that one tuple is not compared with another. */
  readonly owner?: string;
  readonly tokens: readonly Token[];
  readonly change?: 'added' | 'removed';
}

/** Splits XML into indented lines. Text that is not well-formed keeps its own lines. */
export function linesOf(xml: string, { withoutDeclarations = false } = {}): Line[] {
  const lines: Line[] = [];
  const visit = (node: XmlNode, depth: number, outer?: string): void => {
    const owner = (node.kind === 'element' && attributeValue(node, 'id')) || outer;
    const add = (...tokens: Token[]) => void lines.push({ depth, owner, tokens });
    if (node.kind === 'text')
      return isWhiteSpace(node) ? undefined : add(['text', serialize(node)]);
    if (node.kind !== 'element') return add(['remark', serialize(node)]);
    const start = startTag(withoutDeclarations ? { ...node, declarations: [] } : node);
    const end: Token = ['tag', `</${qualifiedName(node)}>`];
    const [only, ...more] = node.children;
    if (!only) return add(...start, ['tag', '/>']);
    if (only.kind === 'text' && more.length === 0) {
      return add(...start, ['tag', '>'], ['text', serialize(only)], end);
    }
    add(...start, ['tag', '>']);
    for (const child of node.children) visit(child, depth + 1, owner);
    add(end);
  };
  try {
    for (const node of parseXml(xml, { doctype: 'keep' }).children) visit(node, 0);
    return lines;
  } catch {
    return xml.split(/\r?\n/).map((text) => ({ depth: 0, tokens: [['text', text]] }));
  }
}

function startTag(element: XmlElement): Token[] {
  const pair = (name: string, value: string, isDeclaration: boolean): Token[] => [
    [isDeclaration ? 'remark' : 'name', ` ${name}=`],
    [isDeclaration ? 'remark' : 'value', `"${escapeAttribute(value)}"`],
  ];
  return [
    ['tag', `<${qualifiedName(element)}`],
    ...element.declarations.flatMap(({ prefix, uri }) =>
      pair(prefix ? `xmlns:${prefix}` : 'xmlns', uri, true),
    ),
    ...element.attributes.flatMap((each) => pair(qualifiedName(each), each.value, false)),
  ];
}

/** Merges two versions into one list, with the added and removed lines marked. */
export function compareLines(before: readonly Line[], after: readonly Line[]): Line[] {
  const keyOf = ({ depth, owner, tokens }: Line) =>
    `${depth} ${owner} ${tokens.map(([, text]) => text).join('')}`;
  const pairs = commonSubsequence(before.map(keyOf), after.map(keyOf));
  const lines: Line[] = [];
  let [old, fresh] = [0, 0];
  for (const [oldEnd, freshEnd] of [...pairs, [before.length, after.length] as const]) {
    for (const line of before.slice(old, oldEnd)) lines.push({ ...line, change: 'removed' });
    for (const line of after.slice(fresh, freshEnd)) lines.push({ ...line, change: 'added' });
    const kept = after[freshEnd];
    if (kept) lines.push(kept);
    [old, fresh] = [oldEnd + 1, freshEnd + 1];
  }
  return lines;
}
