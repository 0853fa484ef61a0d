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
  const prefixes = new Prefixes();
  const content = children.map((child) => rewrite(child, PIDF, prefixes));
  return documentOf(
    element(PRESENCE, [attribute('entity', entity)], content, prefixes.declarations),
  );
}

function rewrite(node: XmlElement, defaultUri: string, prefixes: Prefixes): XmlElement {
  const { local, uri } = node;
  const isUnprefixed = uri === PIDF || uri === '';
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
  readonly declarations: XmlDeclaration[] = [{ prefix: '', uri: PIDF }];
  readonly #byUri = new Map([[XML_NAMESPACE, 'xml']]);
  readonly #taken = new Set<string>();
  #invented = 0;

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
