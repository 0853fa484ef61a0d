import { incrementalSerializer } from '../xml/serialize.js';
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

interface Rewritten {
  readonly element: XmlElement;
  readonly uses: readonly Use[];
}

type Use = readonly [uri: string, wanted: string, prefix: string];

/**
 * Writes the document that watchers get: PIDF as the default namespace, customary prefixes, and on
 * the root only the declarations that the children use. A child seen before is rewritten to the
 * same object as before, which lets the diff and the serialiser skip it.
 */
export class PresenceWriter {
  readonly serialize = incrementalSerializer();
  readonly #known = new WeakMap<XmlElement, Rewritten>();
  /** The previous document's declarations. Reusing the array saves serialising it again. */
  #declarations = NONE;

  write(entity: string, children: readonly XmlElement[]): XmlDocument {
    const prefixes = new Prefixes(PIDF);
    const content = children.map((child) => this.#rewrite(child, prefixes));
    const { declarations } = prefixes;
    if (!areSame(declarations, this.#declarations)) this.#declarations = declarations;
    return documentOf(
      element(PRESENCE, [attribute('entity', entity)], content, this.#declarations),
    );
  }

  #rewrite(child: XmlElement, prefixes: Prefixes): XmlElement {
    const known = this.#known.get(child);
    if (known?.uses.every(([uri, wanted, prefix]) => prefixes.of(uri, wanted) === prefix))
      return known.element;
    const uses = new Map<string, Use>();
    const rewritten = rewrite(child, PIDF, {
      rootUri: PIDF,
      of(uri, wanted) {
        const prefix = prefixes.of(uri, wanted);
        if (!uses.has(uri)) uses.set(uri, [uri, wanted, prefix]);
        return prefix;
      },
    });
    this.#known.set(child, { element: rewritten, uses: [...uses.values()] });
    return rewritten;
  }
}

/** Assigns prefixes as `PresenceWriter` does, with any root's namespace as the default. */
export function writeDocument(root: XmlElement): XmlDocument {
  const prefixes = new Prefixes(root.uri);
  const written = rewrite(root, root.uri, prefixes);
  return documentOf(element(written, written.attributes, written.children, prefixes.declarations));
}

function rewrite(node: XmlElement, defaultUri: string, prefixes: PrefixSource): XmlElement {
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

function areSame(a: readonly XmlDeclaration[], b: readonly XmlDeclaration[]): boolean {
  return (
    a.length === b.length &&
    a.every(({ prefix, uri }, at) => prefix === b[at]?.prefix && uri === b[at].uri)
  );
}

function isQualified({ uri }: XmlAttribute): boolean {
  return uri !== '' && uri !== XML_NAMESPACE;
}

function rewriteAttribute(source: XmlAttribute, prefixes: PrefixSource): XmlAttribute {
  const { prefix, local, uri, value } = source;
  if (!isQualified(source)) return source;
  return { prefix: prefixes.of(uri, prefix), local, uri, value };
}

type PrefixSource = Pick<Prefixes, 'rootUri' | 'of'>;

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
