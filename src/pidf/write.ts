import { FoldedElement } from '../xml/folded.js';
import {
  attribute,
  documentOf,
  element,
  XML_NAMESPACE,
  type XmlAttribute,
  type XmlDeclaration,
  type XmlDocument,
  type XmlElement,
} from '../xml/tree.js';
import { CAPS, CIPID, DATA_MODEL, PIDF, RPID } from './names.js';

/** Some phones match these prefixes as plain text. PIDF needs one only for `mustUnderstand`. */
export const CUSTOMARY_BINDINGS: readonly XmlDeclaration[] = [
  { prefix: 'dm', uri: DATA_MODEL },
  { prefix: 'rpid', uri: RPID },
  { prefix: 'caps', uri: CAPS },
  { prefix: 'cipid', uri: CIPID },
  { prefix: 'pidf', uri: PIDF },
];
const XML_BINDING: XmlDeclaration = { prefix: 'xml', uri: XML_NAMESPACE };
/** Prefixes that an extension may not keep. `p` is reserved for pidf-diff. */
const RESERVED_PREFIXES = new Set([...CUSTOMARY_BINDINGS.map(({ prefix }) => prefix), 'p', '']);
const PRESENCE = { prefix: '', local: 'presence', uri: PIDF };
const NONE: readonly XmlDeclaration[] = [];

/**
 * Writes the document that watchers get: PIDF as the default namespace, customary prefixes, and on
 * the root only the declarations that the children use.
 */
export function writePresence(entity: string, children: readonly XmlElement[]): XmlDocument {
  const prefixes = new Prefixes(PIDF);
  const content = children.map(
    (child) => rewriteFolded(child, prefixes) ?? rewrite(child, PIDF, prefixes),
  );
  return documentOf(
    element(PRESENCE, [attribute('entity', entity)], content, prefixes.declarations),
  );
}

/** Assigns prefixes as `writePresence` does, with any root's namespace as the default. */
export function writeDocument(root: XmlElement): XmlDocument {
  const prefixes = new Prefixes(root.uri);
  const written = rewrite(root, root.uri, prefixes);
  return documentOf(element(written, written.attributes, written.children, prefixes.declarations));
}

/** Like `rewrite`, without unfolding. Undefined unless PIDF is already the default namespace. */
function rewriteFolded(node: XmlElement, prefixes: Prefixes): XmlElement | undefined {
  if (!(node instanceof FoldedElement)) return undefined;
  const { bindings } = node;
  if (bindings.some(({ prefix, uri }) => (prefix === '') !== (uri === PIDF))) return undefined;
  if (bindings.length === 1) return node;
  return node.withBindings(
    bindings.map((each) => (each.prefix ? prefixes.declare(each.uri, each.prefix) : each)),
  );
}

function rewrite(node: XmlElement, defaultUri: string, prefixes: Prefixes): XmlElement {
  const { local, uri, attributes } = node;
  const isUnprefixed = uri === prefixes.rootUri || uri === '';
  const prefix = isUnprefixed ? '' : prefixes.declare(uri, node.prefix).prefix;
  const innerDefault = isUnprefixed ? uri : defaultUri;
  return element(
    { prefix, local, uri },
    attributes.some(isQualified)
      ? attributes.map((each) => rewriteAttribute(each, prefixes))
      : attributes,
    node.children.map((child) =>
      child.kind === 'element' ? rewrite(child, innerDefault, prefixes) : child,
    ),
    innerDefault === defaultUri ? NONE : [{ prefix: '', uri }],
  );
}

function isQualified({ uri }: XmlAttribute): boolean {
  return uri !== '' && uri !== XML_NAMESPACE;
}

function rewriteAttribute(source: XmlAttribute, prefixes: Prefixes): XmlAttribute {
  const { prefix, local, uri, value } = source;
  if (!isQualified(source)) return source;
  return { prefix: prefixes.declare(uri, prefix).prefix, local, uri, value };
}

class Prefixes {
  readonly declarations: XmlDeclaration[];
  /** The bindings of extensions, by URI and by prefix. Most documents have none. */
  #extensions: { byUri: Map<string, XmlDeclaration>; taken: Set<string> } | undefined;
  readonly #customary: XmlDeclaration[] = [];
  #invented = 0;

  constructor(readonly rootUri: string) {
    this.declarations = [{ prefix: '', uri: rootUri }];
  }

  /** An extension keeps the publisher's prefix, `wanted`, where that is free. */
  declare(uri: string, wanted: string): XmlDeclaration {
    const customary = CUSTOMARY_BINDINGS.find((each) => each.uri === uri);
    if (!customary)
      return uri === XML_NAMESPACE ? XML_BINDING : this.#declareExtension(uri, wanted);
    if (!this.#customary.includes(customary)) {
      this.#customary.push(customary);
      this.declarations.push(customary);
    }
    return customary;
  }

  #declareExtension(uri: string, wanted: string): XmlDeclaration {
    const { byUri, taken } = (this.#extensions ??= {
      byUri: new Map<string, XmlDeclaration>(),
      taken: new Set<string>(),
    });
    const known = byUri.get(uri);
    if (known) return known;
    let prefix = wanted;
    while (RESERVED_PREFIXES.has(prefix) || taken.has(prefix)) prefix = `ns${++this.#invented}`;
    const declaration = { prefix, uri };
    byUri.set(uri, declaration);
    taken.add(prefix);
    this.declarations.push(declaration);
    return declaration;
  }
}
