// Equality and hashes of nodes. Prefixes count; the order of attributes and declarations does not.
import {
  hasName,
  qualifiedName,
  type XmlElement,
  type XmlName,
  type XmlNode,
} from '../../xml/tree.js';

export class Comparer {
  /** Element pairs known to differ, so that a diff need not compare them again at each level. */
  private readonly differing = new Map<XmlElement, XmlElement>();
  private hashes: Map<XmlElement, number> | undefined = undefined;

  equal(a: XmlNode | undefined, b: XmlNode | undefined): boolean {
    if (a === b) return true;
    if (!a || !b) return false;
    if (a.kind === 'element') return b.kind === 'element' && this.equalElements(a, b);
    if (a.kind === 'instruction') {
      return b.kind === 'instruction' && a.target === b.target && a.value === b.value;
    }
    return b.kind === a.kind && a.value === b.value;
  }

  /** Equal nodes have equal hashes. A collision only makes a patch longer. */
  hash(node: XmlNode): number {
    if (node.kind !== 'element') return hashText(node.value, hashName(node));
    const hashes = (this.hashes ??= new Map<XmlElement, number>());
    const hash = hashes.get(node) ?? mix(hashTag(node), this.hashContent(node));
    hashes.set(node, hash);
    return hash;
  }

  /** Hashes a node's name and children, but not its attributes. */
  hashContent(node: XmlNode): number {
    let hash = hashName(node);
    if (node.kind === 'element')
      for (const child of node.children) hash = mix(hash, this.hash(child));
    return hash;
  }

  private equalElements(a: XmlElement, b: XmlElement): boolean {
    if (a.markup !== undefined && a.markup === b.markup && sameBindings(a, b)) return true;
    if (!sameName(a, b) || !sameAttributes(a, b) || !sameDeclarations(a, b)) return false;
    const { length } = a.children;
    if (length !== b.children.length) return false;
    if (this.differing.size > 0 && this.differing.get(a) === b) return false;
    for (let index = 0; index < length; index++) {
      if (this.equal(a.children[index], b.children[index])) continue;
      this.differing.set(a, b);
      return false;
    }
    return true;
  }
}

/** For elements with the same markup, which therefore have the same prefixes. */
function sameBindings(a: XmlElement, b: XmlElement): boolean {
  return a.bindings?.every(({ uri }, index) => uri === b.bindings?.[index]?.uri) ?? false;
}

export function sameName(a: XmlName, b: XmlName): boolean {
  return a.prefix === b.prefix && hasName(a, b.uri, b.local);
}

export function sameAttributes(
  { attributes: a }: XmlElement,
  { attributes: b }: XmlElement,
): boolean {
  if (a === b) return true;
  if (a.length !== b.length) return false;
  for (const [index, attribute] of a.entries()) {
    const other = b[index];
    if (other && sameName(attribute, other)) {
      if (attribute.value !== other.value) return false;
      continue;
    }
    const others = new Map(b.map((each) => [qualifiedName(each), each]));
    return a.every((each) => {
      const namesake = others.get(qualifiedName(each));
      return namesake?.value === each.value && namesake.uri === each.uri;
    });
  }
  return true;
}

export function sameDeclarations(
  { declarations: a }: XmlElement,
  { declarations: b }: XmlElement,
): boolean {
  if (a === b) return true;
  if (a.length !== b.length) return false;
  if (a.every(({ prefix, uri }, index) => prefix === b[index]?.prefix && uri === b[index].uri)) {
    return true;
  }
  const others = new Map(b.map(({ prefix, uri }) => [prefix, uri]));
  return a.every(({ prefix, uri }) => others.get(prefix) === uri);
}

export function hashName(node: XmlNode): number {
  if (node.kind === 'element') return hashText(node.local, hashText(node.prefix, 1));
  return node.kind === 'instruction' ? hashText(node.target, 2) : hashText(node.kind, 3);
}

/** Hashes a node's name and attributes, but not its children. */
export function hashTag(node: XmlNode): number {
  let sum = 0;
  if (node.kind === 'element') {
    for (const { local, value } of node.attributes) sum += hashText(value, hashText(local, 4));
  }
  return mix(hashName(node), sum | 0);
}

export function hashText(text: string, seed: number): number {
  let hash = seed;
  for (let index = 0; index < text.length; index++) hash = mix(hash, text.charCodeAt(index));
  return mix(hash, text.length);
}

function mix(hash: number, value: number): number {
  const product = Math.imul(Math.imul(hash, 31) ^ value, 0x5bd1e995);
  return product ^ (product >>> 15);
}
