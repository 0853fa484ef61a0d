// Namespace mangling (RFC 5261 §4.2.3): new content keeps its namespaces, and takes the prefixes
// that the target has for them.
import { compareCodePoints } from '../../xml/names.js';
import type { Scope } from '../../xml/scope.js';
import {
  element,
  type XmlAttribute,
  type XmlDeclaration,
  type XmlElement,
  type XmlName,
  type XmlNode,
} from '../../xml/tree.js';
import { countLeading } from '../bisect.js';
import type { Draft } from '../draft.js';
import { PatchError } from '../error.js';

/**
 * Mangling may copy one namespace URI onto many elements. Each copy's characters beyond this length
 * count against `expansionLeft`.
 */
const ORDINARY_URI_LENGTH = 128;

export interface MangleLimits {
  readonly maxDepth: number;
  /** How many more characters of over-long URIs may be repeated. */
  expansionLeft: number;
}

/** Rewrites the prefixes of new content for one evaluation context node. */
export class Mangler {
  /** The namespace bindings in scope at the element being copied. */
  private readonly scope: Scope;
  /** The prefixes in scope at the context node, sorted, for each namespace URI. */
  private inherited: Map<string, string[]> | undefined = undefined;
  /** The generated prefixes, keyed by the prefix that each replaces. */
  private readonly substitutes = new Map<string, string>();
  private suffix = 0;

  constructor(
    private readonly context: Draft,
    private readonly limits: MangleLimits,
  ) {
    this.scope = context.scope();
  }

  content(nodes: readonly XmlNode[], depth = this.context.depth() + 1): XmlNode[] {
    const fitted = [];
    for (const node of nodes)
      fitted.push(node.kind === 'element' ? this.element(node, depth) : node);
    return fitted;
  }

  /** The context element with one more attribute (§4.3.2). */
  withAttribute(owner: XmlElement, attribute: XmlAttribute): XmlElement {
    const declarations = [...owner.declarations];
    const added = this.attribute(attribute, declarations);
    return element(owner, [...owner.attributes, added], owner.children, declarations);
  }

  private element(source: XmlElement, depth: number): XmlElement {
    const { maxDepth } = this.limits;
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
    const prefix = this.prefixFor(source, false) ?? this.substitute(source, declarations);
    return { prefix, local, uri, value };
  }

  /**
   * The prefix to give `name`. Undefined if the target has none for the namespace, or the new
   * content has redeclared that prefix.
   */
  private prefixFor(name: XmlName, isElement: boolean): string | undefined {
    if (this.scope.uriOf(name.prefix) === name.uri) return name.prefix;
    const prefix = this.contextPrefix(name.uri, isElement) ?? this.closestPrefix(name, isElement);
    return prefix !== undefined && this.scope.uriOf(prefix) === name.uri ? prefix : undefined;
  }

  /** The second rule of §4.2.3: use the context node's own prefix. */
  private contextPrefix(uri: string, isElement: boolean): string | undefined {
    const { node } = this.context;
    const applies =
      node.kind === 'element' && node.uri === uri && (isElement || node.prefix !== '');
    return applies ? node.prefix : undefined;
  }

  /**
   * The third rule of §4.2.3: use the prefix that sorts just before the patch's, or else the first.
   * The order is by code point, as erratum 3465 leaves it open.
   */
  private closestPrefix({ prefix, uri }: XmlName, isElement: boolean): string | undefined {
    const prefixes = (this.inherited ??= prefixesByUri(this.context.scope())).get(uri) ?? [];
    const earlier = countLeading(prefixes, (each) => compareCodePoints(each, prefix) < 0);
    return prefixes[Math.max(earlier - 1, !isElement && prefixes[0] === '' ? 1 : 0)];
  }

  /** Picks a free prefix for an attribute: rebinding one could change the element's other names. */
  private substitute({ prefix: own, uri }: XmlName, declarations: XmlDeclaration[]): string {
    let prefix = this.substitutes.get(own) ?? own;
    if (this.scope.uriOf(prefix) === uri) return prefix;
    while (this.scope.declares(prefix)) prefix = `${own}${++this.suffix}`;
    this.substitutes.set(own, prefix);
    return this.declare(prefix, uri, declarations);
  }

  private declare(prefix: string, uri: string, declarations: XmlDeclaration[]): string {
    this.limits.expansionLeft -= Math.max(0, uri.length - ORDINARY_URI_LENGTH);
    if (this.limits.expansionLeft < 0) {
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

function prefixesByUri(scope: Scope): Map<string, string[]> {
  const prefixes = new Map<string, string[]>();
  const sorted = scope.declarations().sort((a, b) => compareCodePoints(a.prefix, b.prefix));
  for (const { prefix, uri } of sorted) {
    const known = prefixes.get(uri);
    if (known) known.push(prefix);
    else prefixes.set(uri, [prefix]);
  }
  return prefixes;
}
