// As much of XML Schema as the application usages need.
import { excerpt } from '../xml/error.js';
import { isNcName } from '../xml/names.js';
import {
  attributeValue,
  isElement,
  isWhiteSpace,
  qualifiedName,
  stringValue,
  XML_NAMESPACE,
  type XmlElement,
} from '../xml/tree.js';
import { conflict } from './error.js';

/** Tests a value, which is trimmed first. */
export type SimpleType = Pick<RegExp, 'test'>;

export const TEXT: SimpleType = { test: () => true };
/** xs:ID. The validator also checks that each value is unique in its document. */
export const ID: SimpleType = { test: isNcName };

export interface ElementType {
  /** The namespace of the child elements. "Other" elements and attributes are those outside it. */
  readonly namespace: string;
  /** The allowed attributes, keyed by local name or `xml:lang`. */
  readonly attributes?: Readonly<Record<string, SimpleType>>;
  readonly required?: readonly string[];
  readonly otherAttributes?: boolean;
  /** With neither `text` nor `children` the element is empty. */
  readonly text?: SimpleType;
  readonly children?: readonly Particle[];
  /** Whether the sequence of `children` may begin again. */
  readonly repeats?: boolean;
}

/** A run of children, each any one of `elements` or, if `other`, from another namespace. */
export interface Particle {
  readonly elements?: Readonly<Record<string, ElementType>>;
  readonly other?: boolean;
  readonly min: number;
  readonly max: number;
  /** Whether this particle, if it occurs, excludes all other child elements. */
  readonly alone?: boolean;
}

/** The global elements of each namespace that the server knows. */
export type Schemas = ReadonlyMap<string, Readonly<Record<string, ElementType>>>;

const SCHEMA_INSTANCE = 'http://www.w3.org/2001/XMLSchema-instance';

/** Throws a schema-validation-error unless `root` is valid. */
export function checkStructure(root: XmlElement, schemas: Schemas): void {
  new Validator(schemas).global(root);
}

function invalid(node: XmlElement, fault: string): never {
  throw conflict('schema-validation-error', `<${excerpt(qualifiedName(node))}> ${fault}`);
}

function own<T>(record: Readonly<Record<string, T>> | undefined, name: string): T | undefined {
  return record && Object.hasOwn(record, name) ? record[name] : undefined;
}

class Validator {
  readonly #ids = new Set<string>();

  constructor(private readonly schemas: Schemas) {}

  /** RFC 4825 §5.8: an element in an unknown namespace need only be well-formed. */
  global(node: XmlElement): void {
    const known = this.schemas.get(node.uri);
    if (!known) return;
    this.#element(node, own(known, node.local) ?? invalid(node, 'is not known in this place'));
  }

  #element(node: XmlElement, type: ElementType): void {
    this.#attributes(node, type);
    if (type.text) {
      if (node.children.some(isElement)) invalid(node, 'may hold only text');
      const value = stringValue(node).trim();
      if (!type.text.test(value)) invalid(node, `cannot have the value "${excerpt(value)}"`);
    } else if (node.children.some((child) => child.kind === 'text' && !isWhiteSpace(child))) {
      invalid(node, 'may not hold text');
    } else this.#children(node, type);
  }

  #attributes(node: XmlElement, type: ElementType): void {
    for (const attribute of node.attributes) {
      const { uri, local } = attribute;
      const name = uri === XML_NAMESPACE ? `xml:${local}` : local;
      const simple = uri === '' || uri === XML_NAMESPACE ? own(type.attributes, name) : undefined;
      const value = attribute.value.trim();
      if (!simple) {
        const isOther = type.otherAttributes && uri !== '' && uri !== type.namespace;
        if (isOther || uri === SCHEMA_INSTANCE) continue;
        invalid(node, `may not have the attribute ${excerpt(qualifiedName(attribute))}`);
      }
      if (!simple.test(value)) invalid(node, `cannot have ${name}="${excerpt(value)}"`);
      if (simple !== ID) continue;
      if (this.#ids.has(value)) invalid(node, `repeats the ID "${excerpt(value)}"`);
      this.#ids.add(value);
    }
    const missing = type.required?.find((name) => attributeValue(node, name) === undefined);
    if (missing) invalid(node, `needs the attribute ${missing}`);
  }

  /** Content models are deterministic, so each particle matches greedily, with no backtracking. */
  #children(node: XmlElement, { namespace, children: particles = [], repeats }: ElementType): void {
    const children = node.children.filter(isElement);
    let [index, start] = [0, 0];
    do {
      start = index;
      for (const particle of particles) {
        let count = 0;
        while (count < particle.max && this.#takes(particle, namespace, children[index])) {
          count++;
          index++;
        }
        const names = (): string => Object.keys(particle.elements ?? {}).join('> or <');
        if (count < particle.min) invalid(node, `needs <${names()}>`);
        if (particle.alone && count > 0 && children.length > count) {
          invalid(node, `may hold nothing beside <${names()}>`);
        }
      }
    } while (repeats && index > start && index < children.length);
    const stray = children[index];
    if (stray) invalid(stray, `is not allowed at this place in <${excerpt(qualifiedName(node))}>`);
  }

  #takes({ elements, other }: Particle, namespace: string, child: XmlElement | undefined): boolean {
    if (!child) return false;
    if (child.uri === namespace) {
      const type = own(elements, child.local);
      if (type) this.#element(child, type);
      return type !== undefined;
    }
    if (!other || child.uri === '') return false;
    this.global(child);
    return true;
  }
}
