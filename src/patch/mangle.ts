// Namespace mangling (RFC 5261 §4.2.3): new content keeps its namespaces, and takes the prefixes
// that the target has for them.
import { compareCodePoints } from '../xml/names.js';
import { unusedPrefix, type Scope } from '../xml/scope.js';
import {
  element,
  type XmlAttribute,
  type XmlDeclaration,
  type XmlElement,
  type XmlName,
  type XmlNode,
} from '../xml/tree.js';
import type { Draft } from './draft.js';
import { PatchError } from './error.js';

/** A patch states a URI once and may have it repeated often; past this length, that is counted. */
const ORDINARY_URI_LENGTH = 128;

export interface Allowance {
  readonly maxDepth: number;
  /** How many more characters of over-long URIs may be repeated. */
  expansion: number;
}

/** Fits content to one evaluation context node. */
export class Mangler {
  /** The bindings of the context node, and those at the place that the copying has reached. */
  private outer: Scope | undefined = undefined;
  private readonly scope: Scope;

  constructor(
    private readonly context: Draft,
    private readonly allowance: Allowance,
  ) {
    this.scope = context.scope();
  }

  content(nodes: readonly XmlNode[], depth = this.context.depth() + 1): XmlNode[] {
    return nodes.map((node) => (node.kind === 'element' ? this.element(node, depth) : node));
  }

  /** The context element with one more attribute (§4.3.2). */
  withAttribute(owner: XmlElement, attribute: XmlAttribute): XmlElement {
    const declarations = [...owner.declarations];
    const added = this.attribute(attribute, declarations);
    return element(owner, [...owner.attributes, added], owner.children, declarations);
  }

  private element(source: XmlElement, depth: number): XmlElement {
    const { maxDepth } = this.allowance;
    if (depth > maxDepth) {
      throw new PatchError(
        'invalid-diff-format',
        `the result would nest deeper than ${maxDepth} levels`,
      );
    }
    const { local, uri } = source;
    const declarations = [...source.declarations];
    this.scope.enter(declarations);
    const prefix = this.prefixFor(source, true) ?? this.declare(source.prefix, uri, declarations);
    const attributes = source.attributes.map((each) => this.attribute(each, declarations));
    const children = this.content(source.children, depth + 1);
    this.scope.leave(declarations);
    return element({ prefix, local, uri }, attributes, children, declarations);
  }

  private attribute(source: XmlAttribute, declarations: XmlDeclaration[]): XmlAttribute {
    const { local, uri, value } = source;
    if (uri === '') return source;
    // A new prefix must be unbound, since other names here may rely on a bound one.
    const prefix =
      this.prefixFor(source, false) ??
      this.declare(
        unusedPrefix(source.prefix, (each) => this.scope.uriOf(each) !== undefined),
        uri,
        declarations,
      );
    return { prefix, local, uri, value };
  }

  /** The three rules, in their order. Undefined if the namespace has no prefix here. */
  private prefixFor({ prefix, uri }: XmlName, isElement: boolean): string | undefined {
    if (this.scope.uriOf(prefix) === uri) return prefix;
    const outer = (this.outer ??= this.context.scope());
    const usable = this.scope.prefixesOf(uri).filter((each) => isElement || each !== '');
    const inherited = usable.filter((each) => outer.uriOf(each) === uri);
    const candidates = inherited.length > 0 ? inherited : usable;

    const { node } = this.context;
    if (node.kind === 'element' && candidates.includes(node.prefix)) return node.prefix;

    candidates.sort(compareCodePoints);
    return candidates.findLast((each) => compareCodePoints(each, prefix) < 0) ?? candidates[0];
  }

  private declare(prefix: string, uri: string, declarations: XmlDeclaration[]): string {
    this.allowance.expansion -= Math.max(0, uri.length - ORDINARY_URI_LENGTH);
    if (this.allowance.expansion < 0) {
      throw new PatchError(
        'invalid-diff-format',
        'the result would repeat a very long namespace URI too often',
      );
    }
    declarations.push({ prefix, uri });
    this.scope.enter([{ prefix, uri }]);
    return prefix;
  }
}
