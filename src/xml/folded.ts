// A document whose top-level elements stay text until somebody looks inside. A change of presence
// touches one tuple, so the others are checked once, and then only copied.
import { parseXml } from './parse.js';
import { readPlain } from './plain.js';
import {
  attribute,
  documentOf,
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

/** How deep elements may nest in a folded one, itself included. */
const MAX_LEVELS = 7;

// These patterns admit only well-formed markup, spelled exactly as `serialize` spells it.
const NAME = String.raw`[A-Za-z_][\w.-]*`;
const FORBIDDEN = String.raw`\0-\x08\x0B-\x1F\uD800-\uDFFF\uFFFE\uFFFF`;
const RUN = `[^<>&${FORBIDDEN}]*`;
const TEXT = String.raw`${RUN}(?:(?:&(?:amp|lt|gt);|[\uD800-\uDBFF][\uDC00-\uDFFF])${RUN})*`;
const VALUE = String.raw`"[^"<>&\t\n${FORBIDDEN}]*"`;

/** An element without declarations, whose attributes are distinct and have no prefix but `xml`. */
function elementPattern(levels: number): string {
  const [tag, key] = [`tag${levels}`, `key${levels}`];
  const attributes = String.raw`(?: (?!xmlns)(?<${key}>(?:xml:)?${NAME})=${VALUE}(?![^>]* \k<${key}>=)){0,6}`;
  const content = levels > 1 ? `${TEXT}(?:${elementPattern(levels - 1)}${TEXT})*` : TEXT;
  return String.raw`<(?<${tag}>${NAME}(?::${NAME})?)${attributes}(?:/>|>(?!</)${content}</\k<${tag}>>)`;
}

const ELEMENT = new RegExp(elementPattern(MAX_LEVELS), 'y');
const ROOT_START_TAG = /^(?:<\?xml [^>]*>)?[ \t\n]*<([\w.:-]+)[^>]*>/;
const TAG_NAME = /[^ />]+/y;
const NOT_SPACE = /[^ \t\n]/;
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
  ) {}

  get children(): readonly XmlNode[] {
    return (this.#children ??= rootOf(parseXml(this.markup, { scope: this.bindings })).children);
  }

  /** The same element with other prefixes: one for each of `bindings`, the first being empty. */
  withPrefixes(prefixes: readonly string[]): FoldedElement {
    const has = ({ bindings }: FoldedElement) =>
      bindings.every(({ prefix }, at) => prefix === prefixes[at]);
    if (has(this)) return this;
    if (this.#renamed && has(this.#renamed)) return this.#renamed;
    const { markup, bindings, prefix, local, uri, attributes } = this;
    const renamed = (old: string) => prefixes[bindings.findIndex((each) => each.prefix === old)];
    let [written, copied] = ['', 0];
    forEachPrefix(markup, (old, start) => {
      written += markup.slice(copied, start) + renamed(old);
      copied = start + old.length;
    });
    return (this.#renamed = new FoldedElement(
      written + markup.slice(copied),
      bindings.map((each, at) => ({ prefix: prefixes[at] ?? '', uri: each.uri })),
      renamed(prefix) ?? '',
      local,
      uri,
      attributes,
    ));
  }
}

/**
 * The same tree that `parseXml` would give, with the root's children folded. Undefined if the text
 * is unusual in any way, which includes every error.
 */
export function readFolded(source: string, maxDepth: number): XmlDocument | undefined {
  if (maxDepth <= MAX_LEVELS) return undefined;
  const xml = source.includes('\r') ? source.replace(/\r\n?/g, '\n') : source;
  const [start, name] = ROOT_START_TAG.exec(xml) ?? [];
  const empty = start && readPlain(`${start.slice(0, -1)}/>`, 1, {});
  if (!empty) return undefined;
  const root = rootOf(empty);
  const children: XmlNode[] = [];
  for (let index = start.length; ; index = ELEMENT.lastIndex) {
    const tag = xml.indexOf('<', index);
    if (tag < 0) return undefined;
    if (tag > index) {
      const space = xml.slice(index, tag);
      if (NOT_SPACE.test(space)) return undefined;
      children.push(text(space));
    }
    ELEMENT.lastIndex = tag;
    if (!ELEMENT.test(xml)) {
      const end = `</${name}>`;
      const isWhole = xml.startsWith(end, tag) && !NOT_SPACE.test(xml.slice(tag + end.length));
      return isWhole ? documentOf(withChildren(root, children)) : undefined;
    }
    const child = fold(xml.slice(tag, ELEMENT.lastIndex), root.declarations);
    if (!child) return undefined;
    children.push(child);
  }
}

/** Undefined if `scope` lacks a default namespace, or a prefix that the markup uses. */
function fold(markup: string, scope: readonly XmlDeclaration[]): FoldedElement | undefined {
  const prefixes = [''];
  forEachPrefix(markup, (prefix) => prefixes.includes(prefix) || prefixes.push(prefix));
  const bindings = prefixes.map((prefix) => scope.find((each) => each.prefix === prefix));
  if (!bindings.every((each) => each !== undefined)) return undefined;
  TAG_NAME.lastIndex = 1;
  TAG_NAME.test(markup);
  const name = markup.slice(1, TAG_NAME.lastIndex);
  const colon = name.indexOf(':');
  const { prefix = '', uri = '' } = bindings[colon < 0 ? 0 : 1] ?? {};
  const attributes = attributesAt(markup, TAG_NAME.lastIndex);
  return new FoldedElement(markup, bindings, prefix, name.slice(colon + 1), uri, attributes);
}

function attributesAt(markup: string, start: number): XmlAttribute[] {
  const attributes = [];
  for (let index = start; markup[index] === ' ';) {
    const equals = markup.indexOf('=', index);
    const end = markup.indexOf('"', equals + 2);
    const [name, value] = [markup.slice(index + 1, equals), markup.slice(equals + 2, end)];
    attributes.push(
      name.startsWith('xml:')
        ? { prefix: 'xml', local: name.slice('xml:'.length), uri: XML_NAMESPACE, value }
        : attribute(name, value),
    );
    index = end + 1;
  }
  return attributes;
}

const PREFIXED_TAG = /<\/?[\w.-]+:/g;

/** Visits the prefix of each start and end tag. In folded markup, "<" begins nothing else. */
function forEachPrefix(markup: string, visit: (prefix: string, start: number) => void): void {
  for (PREFIXED_TAG.lastIndex = 0; PREFIXED_TAG.test(markup);) {
    const colon = PREFIXED_TAG.lastIndex - 1;
    let start = colon - 1;
    while (markup[start - 1] !== '<' && markup[start - 1] !== '/') start--;
    visit(markup.slice(start, colon), start);
  }
}
