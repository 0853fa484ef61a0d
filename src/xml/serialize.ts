import {
  isElement,
  qualifiedName,
  type XmlDeclaration,
  type XmlDocument,
  type XmlElement,
  type XmlNode,
  type XmlText,
} from './tree.js';

export const XML_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n';

// Exactly the escapes of Canonical XML §2.3. White space is escaped where a parser would normalise
// it.
const ESCAPES: Readonly<Record<string, string>> = {
  '&': '&amp;',
  '<': '&lt;',
  '>': '&gt;',
  '"': '&quot;',
  '\t': '&#x9;',
  '\n': '&#xA;',
  '\r': '&#xD;',
};
const IN_TEXT = /[&<>\r]/;
const IN_ATTRIBUTE = /[&<"\t\n\r]/;

function escape(character: string): string {
  return ESCAPES[character] ?? character;
}

export function escapeText(value: string): string {
  return IN_TEXT.test(value) ? value.replace(/[&<>\r]/g, escape) : value;
}

/** Escapes a value that will stand between double quotes. */
export function escapeAttribute(value: string): string {
  return IN_ATTRIBUTE.test(value) ? value.replace(/[&<"\t\n\r]/g, escape) : value;
}

/** Writes prefixes and declarations as they stand in the tree, and no XML declaration. */
export function serialize(node: XmlNode | XmlDocument): string {
  switch (node.kind) {
    case 'element':
      return node.markup ?? unclosedTag(node) + afterAttributes(node);
    case 'text':
      return node.sections ? serializeSections(node) : escapeText(node.value);
    case 'comment':
      return `<!--${node.value}-->`;
    case 'instruction':
      return node.value === '' ? `<?${node.target}?>` : `<?${node.target} ${node.value}?>`;
    case 'document':
      return serializeDocument(node);
  }
}

export function serializeDeclaration({ prefix, uri }: XmlDeclaration): string {
  return (prefix === '' ? ' xmlns="' : ' xmlns:' + prefix + '="') + escapeAttribute(uri) + '"';
}

/** An element's start tag, without the ">" or "/>" that closes it. */
export function unclosedTag(node: XmlElement): string {
  let xml = '<' + qualifiedName(node);
  for (const declaration of node.declarations) xml += serializeDeclaration(declaration);
  for (const attribute of node.attributes) {
    xml += ' ' + qualifiedName(attribute) + '="' + escapeAttribute(attribute.value) + '"';
  }
  return xml;
}

/** The rest of an element after its `unclosedTag`. */
export function afterAttributes(node: XmlElement): string {
  if (node.children.length === 0) return '/>';
  let xml = '>';
  for (const child of node.children) xml += serialize(child);
  return xml + ('</' + qualifiedName(node) + '>');
}

function serializeSections(node: XmlText): string {
  return piecesOf(node)
    .map(({ value, isCdata }) => (isCdata ? `<![CDATA[${value}]]>` : escapeText(value)))
    .join('');
}

/** Splits a text node into plain and CDATA pieces. A section with "]]>" or CR becomes plain. */
export function piecesOf({ value, sections = [] }: XmlText): { value: string; isCdata: boolean }[] {
  const pieces = [];
  let taken = 0;
  for (const [start, end] of sections) {
    const section = value.slice(start, end);
    if (/\]\]>|\r/.test(section)) continue;
    pieces.push(
      { value: value.slice(taken, start), isCdata: false },
      { value: section, isCdata: true },
    );
    taken = end;
  }
  pieces.push({ value: value.slice(taken), isCdata: false });
  return pieces.filter((piece) => piece.value !== '');
}

function serializeDocument({ children, doctype }: XmlDocument): string {
  if (children[0] && children.length === 1 && !doctype) return serialize(children[0]);
  const lines = children.map(serialize);
  if (doctype) {
    lines.splice(Math.min(doctype.position, children.findIndex(isElement)), 0, doctype.source);
  }
  return lines.join('\n');
}
