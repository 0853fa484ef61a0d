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
const CUSTOMARY_PREFIXES = new Map([
  [DATA_MODEL, 'dm'],
  [RPID, 'rpid'],
  [CAPS, 'caps'],
  [CIPID, 'cipid'],
  [PIDF, 'pidf'],
]);
/** Prefixes that an extension may not keep. `p` is reserved for pidf-diff. */
const RESERVED_PREFIXES = new Set([...CUSTOMARY_PREFIXES.values(), 'p', '']);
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

/** What `rewrite` gives, without unfolding. Only where PIDF is the default namespace already. */
function rewriteFolded(node: XmlElement, prefixes: Prefixes): XmlElement | undefined {
  if (!(node instanceof FoldedElement)) return undefined;
  const { bindings } = node;
  if (bindings.findLastIndex(({ uri }) => uri === PIDF) !== 0) return undefined;
  return node.withPrefixes(bindings.map(({ prefix, uri }) => prefix && prefixes.of(uri, prefix)));
}

function rewrite(node: XmlElement, defaultUri: string, prefixes: Prefixes): XmlElement {
  const { local, uri, attributes } = node;
  const isUnprefixed = uri === prefixes.rootUri || uri === '';
  const prefix = isUnprefixed ? '' : prefixes.of(uri, node.prefix);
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
  return { prefix: prefixes.of(uri, prefix), local, uri, value };
}

class Prefixes {
  readonly declarations: XmlDeclaration[];
  readonly #byUri = new Map([[XML_NAMESPACE, 'xml']]);
  readonly #taken = new Set<string>();
  #invented = 0;

  constructor(readonly rootUri: string) {
    this.declarations = [{ prefix: '', uri: rootUri }];
  }

  /** An extension keeps the publisher's prefix, `wanted`, where that is free. */
  of(uri: string, wanted: string): string {
    let prefix = this.#byUri.get(uri);
    if (prefix !== undefined) return prefix;
    prefix = CUSTOMARY_PREFIXES.get(uri) ?? this.#free(wanted);
    this.#byUri.set(uri, prefix);
    this.#taken.add(prefix);
    this.declarations.push({ prefix, uri });
    return prefix;
  }

  #free(wanted: string): string {
    let prefix = wanted;
    while (RESERVED_PREFIXES.has(prefix) || this.#taken.has(prefix))
      prefix = `ns${++this.#invented}`;
    return prefix;
  }
}
