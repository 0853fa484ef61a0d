// A document whose top-level elements stay text until somebody looks inside. A change of presence
// touches one tuple, so the others are checked once, and then only copied.
import { LRUCache } from 'lru-cache';
import { detach } from '../runtime/detach.js';
import { parseXml } from './parse.js';
import { readPlain } from './plain.js';
import {
  attribute,
  documentOf,
  element,
  qualifiedName,
  rootOf,
  text,
  withChildren,
  XML_NAMESPACE,
  type XmlAttribute,
  type XmlDeclaration,
  type XmlDocument,
  type XmlElement,
  type XmlNode,
} from './tree.js';

/** How deep a folded element may nest, counting itself. */
const MAX_LEVELS = 7;
/** Unfolding costs more for each child than parsing does, so a wider root is not folded. */
const MAX_CHILDREN = 1000;

// These patterns admit only well-formed markup, spelled exactly as `serialize` spells it.
const NAME = String.raw`[A-Za-z_][\w.-]*`;
const FORBIDDEN = String.raw`\0-\x08\x0B-\x1F\uD800-\uDFFF\uFFFE\uFFFF`;
const RUN = `[^<>&${FORBIDDEN}]*`;
const TEXT = String.raw`${RUN}(?:(?:&(?:amp|lt|gt);|[\uD800-\uDBFF][\uDC00-\uDFFF])${RUN})*`;
const VALUE = String.raw`"[^"<>&\t\n${FORBIDDEN}]*"`;

/** Attributes that are distinct, declare nothing, and have no prefix but `xml`. */
function attributesPattern(key: string): string {
  return String.raw`(?: (?!xmlns)(?<${key}>(?:xml:)?${NAME})=${VALUE}(?![^>]* \k<${key}>=)){0,6}`;
}

function elementPattern(levels: number): string {
  const [tag, attributes] = [`tag${levels}`, attributesPattern(`key${levels}`)];
  const content = levels > 1 ? `${TEXT}(?:${elementPattern(levels - 1)}${TEXT})*` : TEXT;
  return String.raw`<(?<${tag}>${NAME}(?::${NAME})?)${attributes}(?:/>|>(?!</)${content}</\k<${tag}>>)`;
}

const ELEMENT = new RegExp(elementPattern(MAX_LEVELS), 'y');
/** The text up to the end of the root's leading declarations. */
const OPENING = /(?:<\?xml [^>]*>)?[ \t\n]*<[\w.:-]+(?: xmlns(?::[^=>]*)?="[^">]*")*/y;
const REST_OF_TAG = new RegExp(`${attributesPattern('key')}>`, 'y');
const NOT_SPACE = /[^ \t\n]/;
const [SPACE, SLASH, COLON, LESS, GREATER] = [0x20, 0x2f, 0x3a, 0x3c, 0x3e];
const NONE: readonly never[] = [];

/** An element that is known to be well formed, and whose children are parsed on first use. */
export class FoldedElement implements XmlElement {
  readonly kind = 'element';
  readonly declarations = NONE;
  #children: readonly XmlNode[] | undefined;
  #renamed: FoldedElement | undefined;

  constructor(
    readonly markup: string,
    /** The default namespace, then each prefix in the markup, in order of first use. */
    readonly bindings: readonly XmlDeclaration[],
    readonly prefix: string,
    readonly local: string,
    readonly uri: string,
    readonly attributes: readonly XmlAttribute[],
    /** Two numbers for each prefix in the markup: its offset, and its index in `bindings`. */
    private readonly uses?: readonly number[],
  ) {}

  get children(): readonly XmlNode[] {
    return (this.#children ??= rootOf(parseXml(this.markup, { scope: this.bindings })).children);
  }

  /** The same element with other prefixes for the same namespaces, in the same order. */
  withBindings(bindings: readonly XmlDeclaration[]): FoldedElement {
    if (this.#hasPrefixes(bindings)) return this;
    if (this.#renamed && this.#renamed.#hasPrefixes(bindings)) return this.#renamed;
    const { markup, local, uri, attributes } = this;
    const uses = this.uses ?? findPrefixes(markup, [...this.bindings], NONE) ?? NONE;
    let written = '';
    let copied = 0;
    for (let at = 0; at < uses.length; at += 2) {
      const start = uses[at] ?? 0;
      const index = uses[at + 1] ?? 0;
      written += markup.slice(copied, start) + bindings[index]?.prefix;
      copied = start + (this.bindings[index]?.prefix.length ?? 0);
    }
    written += markup.slice(copied);
    // V8 keeps a concatenation as its pieces, which would keep the garbage collector busy.
    if (uses.length > 256) written = detach(written);
    const prefix = this.prefix && (bindings[1]?.prefix ?? '');
    return (this.#renamed = new FoldedElement(written, bindings, prefix, local, uri, attributes));
  }

  #hasPrefixes(bindings: readonly XmlDeclaration[]): boolean {
    return this.bindings.every(({ prefix }, at) => prefix === bindings[at]?.prefix);
  }
}

/**
 * The same tree that `parseXml` would give, with the root's children folded. Undefined if the text
 * is unusual in any way, which includes every error.
 */
export function readFolded(source: string, maxDepth: number): XmlDocument | undefined {
  if (maxDepth <= MAX_LEVELS) return undefined;
  const xml = source.includes('\r') ? source.replace(/\r\n?/g, '\n') : source;
  const opening = endOf(OPENING, xml, 0);
  const content = xml.indexOf('>', opening) + 1;
  const root = opening && content && readRoot(xml, opening, content);
  const byDefault = root && root.declarations.find(({ prefix }) => prefix === '');
  if (!byDefault) return undefined;
  const children: XmlNode[] = [];
  for (let index = content; ;) {
    const tag = xml.indexOf('<', index);
    if (tag < 0) return undefined;
    if (tag > index) {
      const space = xml.slice(index, tag);
      if (NOT_SPACE.test(space)) return undefined;
      children.push(text(space));
    }
    index = endOf(ELEMENT, xml, tag);
    if (!index) {
      const end = `</${qualifiedName(root)}>`;
      const isWhole = xml.startsWith(end, tag) && !NOT_SPACE.test(xml.slice(tag + end.length));
      return isWhole ? documentOf(withChildren(root, children)) : undefined;
    }
    const child = fold(xml.slice(tag, index), byDefault, root.declarations);
    if (!child || children.length > MAX_CHILDREN) return undefined;
    children.push(child);
  }
}

/** Where a match at `start` ends, or 0 if there is none. */
function endOf(pattern: RegExp, xml: string, start: number): number {
  pattern.lastIndex = start;
  return pattern.test(xml) ? pattern.lastIndex : 0;
}

/** Phones of one make begin every document alike, so each such opening is parsed only once. */
const openings = new LRUCache<string, XmlElement>({
  maxSize: 65_536,
  sizeCalculation: (_, opening) => opening.length,
});

/** The root without children. Its leading declarations end at `opening`, its tag at `content`. */
function readRoot(xml: string, opening: number, content: number): XmlElement | undefined {
  if (!endOf(REST_OF_TAG, xml, opening)) return readTag(xml.slice(0, content - 1));
  let bare = openings.get(xml.slice(0, opening));
  if (!bare) {
    const key = detach(xml.slice(0, opening));
    bare = readTag(key);
    if (!bare) return undefined;
    openings.set(key, bare);
  }
  return element(bare, attributesAt(xml, opening), NONE, bare.declarations);
}

function readTag(unclosed: string): XmlElement | undefined {
  const document = readPlain(`${unclosed}/>`, 1, {});
  return document && rootOf(document);
}

/** Undefined if `scope` lacks a prefix that the markup uses. */
function fold(
  markup: string,
  byDefault: XmlDeclaration,
  scope: readonly XmlDeclaration[],
): FoldedElement | undefined {
  const bindings = [byDefault];
  const uses = findPrefixes(markup, bindings, scope);
  if (!uses) return undefined;
  const { prefix, uri } = (uses[0] === '<'.length && bindings[1]) || byDefault;
  const start = prefix ? prefix.length + '<:'.length : '<'.length;
  let end = start;
  while (isInName(markup.charCodeAt(end))) end++;
  const [local, attributes] = [markup.slice(start, end), attributesAt(markup, end)];
  return new FoldedElement(markup, bindings, prefix, local, uri, attributes, uses);
}

/**
 * The `uses` of a `FoldedElement`. Adds to `bindings` those of `scope` that are used, and gives
 * undefined if some prefix is in neither.
 */
function findPrefixes(
  markup: string,
  bindings: XmlDeclaration[],
  scope: readonly XmlDeclaration[],
): number[] | undefined {
  const uses = [];
  for (let colon = markup.indexOf(':'); colon > 0; colon = markup.indexOf(':', colon + 2)) {
    let start = colon;
    while (isInName(markup.charCodeAt(start - 1))) start--;
    // "<" begins nothing but a tag, so any other colon is in text or in an attribute.
    const tag = markup.charCodeAt(start - 1) === SLASH ? start - 2 : start - 1;
    if (markup.charCodeAt(tag) !== LESS) continue;
    const prefix = markup.slice(start, colon);
    let index = indexOfPrefix(bindings, prefix);
    if (index < 0) {
      const declared = scope[indexOfPrefix(scope, prefix)];
      if (!declared) return undefined;
      index = bindings.push(declared) - 1;
    }
    uses.push(start, index);
  }
  return uses;
}

function indexOfPrefix(declarations: readonly XmlDeclaration[], wanted: string): number {
  return declarations.findIndex(({ prefix }) => prefix === wanted);
}

/** A loose test, which is enough to find where a name ends in markup that has been checked. */
function isInName(code: number): boolean {
  return code > SPACE && code !== SLASH && code !== COLON && code !== LESS && code !== GREATER;
}

function attributesAt(markup: string, start: number): readonly XmlAttribute[] {
  let attributes: readonly XmlAttribute[] = NONE;
  for (let index = start; markup.charCodeAt(index) === SPACE;) {
    const equals = markup.indexOf('=', index);
    const end = markup.indexOf('"', equals + 2);
    const name = markup.slice(index + 1, equals);
    const value = markup.slice(equals + 2, end);
    const read = name.startsWith('xml:')
      ? { prefix: 'xml', local: name.slice('xml:'.length), uri: XML_NAMESPACE, value }
      : attribute(name, value);
    attributes = attributes === NONE ? [read] : [...attributes, read];
    index = end + 1;
  }
  return attributes;
}
