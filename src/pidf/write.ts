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

/** Some phones match these as plain text. PIDF needs its prefix only for `mustUnderstand`. */
const CUSTOMARY_PREFIXES = new Map([
  [DATA_MODEL, 'dm'],
  [RPID, 'rpid'],
  [CAPS, 'caps'],
  [CIPID, 'cipid'],
  [PIDF, 'pidf'],
]);
/** `p` is left for pidf-diff. */
const RESERVED_PREFIXES = new Set([...CUSTOMARY_PREFIXES.values(), 'p', '']);
const PRESENCE = { prefix: '', local: 'presence', uri: PIDF };
const NONE: readonly XmlDeclaration[] = [];

/**
 * The document that watchers get: PIDF as the default namespace, customary prefixes, and on the
 * root the declarations that `children` use and no others.
 */
export function writePresence(entity: string, children: readonly XmlElement[]): XmlDocument {
  return writeDocument(element(PRESENCE, [attribute('entity', entity)], children));
}

/** The same for any root, whose namespace becomes the default. Its children may be from anywhere. */
export function writeDocument(root: XmlElement): XmlDocument {
  const prefixes = new Prefixes(root.uri);
  const written = rewrite(root, root.uri, prefixes);
  return documentOf(element(written, written.attributes, written.children, prefixes.declarations));
}

function rewrite(node: XmlElement, defaultUri: string, prefixes: Prefixes): XmlElement {
  const { local, uri } = node;
  const isUnprefixed = uri === prefixes.rootUri || uri === '';
  const prefix = isUnprefixed ? '' : prefixes.of(uri, node.prefix);
  const innerDefault = isUnprefixed ? uri : defaultUri;
  return element(
    { prefix, local, uri },
    node.attributes.map((each) => rewriteAttribute(each, prefixes)),
    node.children.map((child) =>
      child.kind === 'element' ? rewrite(child, innerDefault, prefixes) : child,
    ),
    innerDefault === defaultUri ? NONE : [{ prefix: '', uri }],
  );
}

function rewriteAttribute(source: XmlAttribute, prefixes: Prefixes): XmlAttribute {
  const { prefix, local, uri, value } = source;
  if (uri === '' || uri === XML_NAMESPACE) return source;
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
