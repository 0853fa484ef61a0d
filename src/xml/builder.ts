import type { RawAttribute } from './dtd.js';
import { excerpt, type Refuse } from './error.js';
import { bindingFault, isNcName } from './names.js';
import { Scope } from './scope.js';
import {
  qualifiedName,
  text,
  type XmlAttribute,
  type XmlDeclaration,
  type XmlNode,
} from './tree.js';

const NONE: readonly never[] = [];
const NO_KEYS = Object.create(null) as Readonly<Record<string, string>>;

/** Grows a tree from tags and text in document order, and applies Namespaces in XML to it. */
export class TreeBuilder {
  /** The children so far of the innermost open element, or of the document. */
  children: XmlNode[] = [];
  private readonly outer: XmlNode[][] = [];
  private readonly scope: Scope;
  private pending = '';
  private sections: [number, number][] | undefined = undefined;

  constructor(
    inherited: readonly XmlDeclaration[] | undefined,
    private readonly maxDepth: number,
    private readonly refuse: Refuse,
  ) {
    this.scope = new Scope(inherited);
  }

  open(name: string, raw: readonly RawAttribute[], line?: number): void {
    if (this.outer.length >= this.maxDepth) {
      this.refuse('limit', `elements nest deeper than ${this.maxDepth} levels`);
    }
    const declarations = raw.length === 0 ? NONE : this.declare(raw);
    const attributes = raw.length === declarations.length ? NONE : this.resolveAttributes(raw);
    const colon = this.colonIn(name);
    const prefix = colon < 0 ? '' : name.slice(0, colon);
    const local = colon < 0 ? name : name.slice(colon + 1);
    const uri = this.resolve(prefix);
    const children: XmlNode[] = [];
    this.add(
      line === undefined
        ? { kind: 'element', prefix, local, uri, declarations, attributes, children }
        : { kind: 'element', prefix, local, uri, declarations, attributes, children, line },
    );
    this.outer.push(this.children);
    this.children = children;
  }

  close(): void {
    this.flush();
    const closed = this.outer.at(-1)?.at(-1);
    if (closed?.kind === 'element') this.scope.leave(closed.declarations);
    this.children = this.outer.pop() ?? this.children;
  }

  /** White space beside the root is no node in XPath's data model, so it is dropped. */
  text(value: string): void {
    if (this.outer.length > 0) this.pending += value;
  }

  cdata(value: string): void {
    if (value === '') return;
    (this.sections ??= []).push([this.pending.length, this.pending.length + value.length]);
    this.pending += value;
  }

  add(node: XmlNode): void {
    this.flush();
    this.children.push(node);
  }

  private flush(): void {
    const { pending: value, sections } = this;
    if (value === '') return;
    this.children.push(sections ? { kind: 'text', value, sections } : text(value));
    this.pending = '';
    this.sections = undefined;
  }

  private declare(raw: readonly RawAttribute[]): readonly XmlDeclaration[] {
    let declarations: XmlDeclaration[] | undefined;
    for (const { name, value: uri } of raw) {
      if (!isDeclaration(name)) continue;
      const prefix = this.colonIn(name) < 0 ? '' : name.slice('xmlns:'.length);
      const fault = bindingFault(prefix, uri);
      if (fault) this.refuse('syntax', fault);
      (declarations ??= []).push({ prefix, uri: interned(uri) });
    }
    if (declarations) this.scope.enter(declarations);
    return declarations ?? NONE;
  }

  private resolveAttributes(raw: readonly RawAttribute[]): XmlAttribute[] {
    const attributes: XmlAttribute[] = [];
    let qualified = 0;
    for (const { name, value } of raw) {
      if (isDeclaration(name)) continue;
      const colon = this.colonIn(name);
      if (colon < 0) {
        attributes.push({ prefix: '', local: name, uri: '', value });
      } else {
        const prefix = name.slice(0, colon);
        attributes.push({ prefix, local: name.slice(colon + 1), uri: this.resolve(prefix), value });
        qualified++;
      }
    }
    const twice = qualified > 1 && repeatedAttribute(attributes);
    if (twice) this.refuse('syntax', `duplicate attribute: ${excerpt(qualifiedName(twice))}`);
    return attributes;
  }

  private colonIn(name: string): number {
    const colon = name.indexOf(':');
    if (colon === 0 || (colon > 0 && !isNcName(name.slice(colon + 1)))) {
      this.refuse('syntax', `malformed name: ${excerpt(name)}`);
    }
    return colon;
  }

  private resolve(prefix: string): string {
    return (
      this.scope.uriOf(prefix) ??
      this.refuse('syntax', `the namespace prefix "${excerpt(prefix)}" is not declared`)
    );
  }
}

/** V8 interns a string that is used as a property key, which speeds up later comparisons. */
function interned(uri: string): string {
  return NO_KEYS[uri] ?? uri;
}

function isDeclaration(name: string): boolean {
  return name.startsWith('xmlns') && (name.length === 5 || name[5] === ':');
}

/** The first attribute that repeats the expanded name of an earlier one. */
export function repeatedAttribute(attributes: readonly XmlAttribute[]): XmlAttribute | undefined {
  const seen = new Map<string, Set<string>>();
  return attributes.find(({ uri, local }) => {
    const locals = seen.get(uri) ?? new Set();
    if (locals.has(local)) return true;
    seen.set(uri, locals.add(local));
    return false;
  });
}
