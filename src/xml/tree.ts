// An immutable XML tree. A change copies one path and shares the rest, so a failed patch has
// nothing to undo, an old version costs little to keep, and a diff skips shared subtrees.

export const XML_NAMESPACE = 'http://www.w3.org/XML/1998/namespace';
export const XMLNS_NAMESPACE = 'http://www.w3.org/2000/xmlns/';

/** A name as written and as expanded. An absent prefix or namespace is the empty string. */
export interface XmlName {
  readonly prefix: string;
  readonly local: string;
  readonly uri: string;
}

export interface XmlAttribute extends XmlName {
  readonly value: string;
}

/** One `xmlns` or `xmlns:prefix`, kept on the element that declares it (RFC 7351 A.2). */
export interface XmlDeclaration {
  readonly prefix: string;
  readonly uri: string;
}

export interface XmlElement extends XmlName {
  readonly kind: 'element';
  readonly declarations: readonly XmlDeclaration[];
  readonly attributes: readonly XmlAttribute[];
  /** Never holds an empty text node, nor two text nodes in a row. */
  readonly children: readonly XmlNode[];
  /** The line where the start tag begins, if the parser was given the `lines` option. */
  readonly line?: number;
  /** The element as `serialize` writes it, if that is known: see `FoldedElement`. */
  readonly markup?: string;
  /** The namespaces of the names in `markup`. */
  readonly bindings?: readonly XmlDeclaration[];
}

export interface XmlText {
  readonly kind: 'text';
  readonly value: string;
  /** The ranges of `value` that were CDATA sections, so that they are written as such again. */
  readonly sections?: readonly (readonly [start: number, end: number])[];
}

export interface XmlComment {
  readonly kind: 'comment';
  readonly value: string;
}

export interface XmlInstruction {
  readonly kind: 'instruction';
  readonly target: string;
  readonly value: string;
}

export type XmlNode = XmlElement | XmlText | XmlComment | XmlInstruction;

export interface XmlDoctype {
  /** The whole declaration, as written. */
  readonly source: string;
  /** How many comments and processing instructions precede the DOCTYPE. */
  readonly position: number;
  /** The names of the attributes declared to be of type ID, by the name of their element. */
  readonly ids: ReadonlyMap<string, ReadonlySet<string>>;
}

export interface XmlDocument {
  readonly kind: 'document';
  /** The root element, with the comments and processing instructions beside it. */
  readonly children: readonly XmlNode[];
  readonly doctype?: XmlDoctype;
}

export function element(
  name: XmlName,
  attributes: readonly XmlAttribute[] = [],
  children: readonly XmlNode[] = [],
  declarations: readonly XmlDeclaration[] = [],
): XmlElement {
  const { prefix, local, uri } = name;
  return { kind: 'element', prefix, local, uri, declarations, attributes, children };
}

/** An attribute in no namespace. */
export function attribute(local: string, value: string): XmlAttribute {
  return { prefix: '', local, uri: '', value };
}

export function text(value: string): XmlText {
  return { kind: 'text', value };
}

/** Merges two adjacent text nodes into one (RFC 5261 §4.3.5). */
export function joinText(first: XmlText, second: XmlText): XmlText {
  const value = first.value + second.value;
  if (!first.sections && !second.sections) return text(value);
  const shift = first.value.length;
  const moved = (second.sections ?? []).map(
    ([start, end]) => [start + shift, end + shift] as const,
  );
  return { kind: 'text', value, sections: [...(first.sections ?? []), ...moved] };
}

export function documentOf(root: XmlElement): XmlDocument {
  return { kind: 'document', children: [root] };
}

export function withChildren(parent: XmlElement, children: readonly XmlNode[]): XmlElement {
  return element(parent, parent.attributes, children, parent.declarations);
}

export function isElement(node: XmlNode): node is XmlElement {
  return node.kind === 'element';
}

export function isWhiteSpace(node: XmlNode | undefined): boolean {
  return node?.kind === 'text' && !/[^ \t\r\n]/.test(node.value);
}

export function qualifiedName({ prefix, local }: XmlName): string {
  return prefix === '' ? local : `${prefix}:${local}`;
}

export function hasName(name: XmlName, uri: string, local: string): boolean {
  return name.local === local && name.uri === uri;
}

export function rootOf(document: XmlDocument): XmlElement {
  const root = document.children.find(isElement);
  if (!root) throw new TypeError('The document has no root element');
  return root;
}

export function childrenNamed(parent: XmlElement, uri: string, local: string): XmlElement[] {
  return parent.children.filter(
    (node): node is XmlElement => isElement(node) && hasName(node, uri, local),
  );
}

export function childNamed(parent: XmlElement, uri: string, local: string): XmlElement | undefined {
  return parent.children.find(
    (node): node is XmlElement => isElement(node) && hasName(node, uri, local),
  );
}

/** The text of the first child of this name, without the white space around it. */
export function childText(parent: XmlElement, uri: string, local: string): string | undefined {
  const child = childNamed(parent, uri, local);
  return child && stringValue(child).trim();
}

export function attributeValue(owner: XmlElement, local: string, uri = ''): string | undefined {
  return owner.attributes.find((candidate) => hasName(candidate, uri, local))?.value;
}

/** The string value of XPath 1.0 §5: all the text in and below a node. */
export function stringValue(node: XmlNode): string {
  if (node.kind === 'text') return node.value;
  return node.kind === 'element' ? node.children.map(stringValue).join('') : '';
}
