import { XML_NAMESPACE, type XmlDeclaration } from './tree.js';

/** The namespace bindings in force at one place of a walk through a tree. */
export class Scope {
  private readonly bindings = new Map<string, string | undefined>();
  private readonly shadowed: (string | undefined)[] = [];

  /** Declarations come outermost first, so a later one wins. */
  constructor(declarations: readonly XmlDeclaration[] = []) {
    for (const { prefix, uri } of declarations) this.bindings.set(prefix, uri);
  }

  /** The empty prefix always resolves: to '' (no namespace) if there is no default namespace. */
  uriOf(prefix: string): string | undefined {
    const uri = this.bindings.get(prefix);
    if (uri !== undefined) return uri;
    if (prefix === '') return '';
    return prefix === 'xml' ? XML_NAMESPACE : undefined;
  }

  declares(prefix: string): boolean {
    return this.bindings.get(prefix) !== undefined;
  }

  declarations(): XmlDeclaration[] {
    return [...this.bindings].flatMap(([prefix, uri]) => (uri ? [{ prefix, uri }] : []));
  }

  enter(declarations: readonly XmlDeclaration[]): void {
    for (const { prefix, uri } of declarations) {
      this.shadowed.push(this.bindings.get(prefix));
      this.bindings.set(prefix, uri);
    }
  }

  /** Undoes the latest `enter`, and must be given the same declarations. */
  leave(declarations: readonly XmlDeclaration[]): void {
    for (let index = declarations.length - 1; index >= 0; index--) {
      const declaration = declarations[index];
      if (declaration) this.bindings.set(declaration.prefix, this.shadowed.pop());
    }
  }
}

/** `wanted`, or failing that `wanted1`, `wanted2` and so on. */
export function unusedPrefix(wanted: string, isTaken: (prefix: string) => boolean): string {
  let prefix = wanted;
  for (let suffix = 1; isTaken(prefix); suffix++) prefix = `${wanted}${suffix}`;
  return prefix;
}
