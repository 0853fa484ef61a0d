// The selectors of RFC 5261 §8, as RFC 7351 appendix B restates them.
import { excerpt } from '../xml/error.js';
import { isNcName } from '../xml/names.js';
import type { Scope } from '../xml/scope.js';
import type { XmlName, XmlNode } from '../xml/tree.js';
import { PatchError } from './error.js';

/** `[@name='value']`, `[name='value']` or `[.='value']`. */
export type Comparison =
  | { readonly of: 'attribute' | 'child'; readonly name: XmlName; readonly value: string }
  | { readonly of: 'self'; readonly name: undefined; readonly value: string };

/** A number is a position, from 1. */
export type Predicate = Comparison | number;

export interface Step {
  readonly kind: XmlNode['kind'];
  /** Undefined for any node of the kind. A processing instruction's target is a local name. */
  readonly name: XmlName | undefined;
  readonly predicates: readonly Predicate[];
}

/** `@name`, or `namespace::prefix`: the end of a selector, or the `type` of an `<add>`. */
export type Property =
  | { readonly kind: 'attribute'; readonly name: XmlName }
  | { readonly kind: 'namespace'; readonly prefix: string };

export interface Selector {
  readonly id: string | undefined;
  readonly steps: readonly Step[];
  readonly property: Property | undefined;
  /** The source text of the id, each step and the property, for error messages. */
  readonly parts: readonly string[];
}

export function parseSelector(source: string, scope: Scope): Selector {
  return new SelectorParser('sel', source, scope).selector();
}

export function parseType(source: string, scope: Scope): Property {
  return new SelectorParser('type', source, scope).type();
}

class SelectorParser {
  private index = 0;

  constructor(
    private readonly attribute: string,
    private readonly source: string,
    private readonly scope: Scope,
  ) {}

  selector(): Selector {
    const steps: Step[] = [];
    const parts: string[] = [];
    let id: string | undefined;
    let property: Property | undefined;
    let isLast = false;
    this.take('/');
    do {
      const start = this.index;
      if (parts.length === 0 && this.take('id(')) {
        id = this.id();
      } else if ((property = this.property())) {
        isLast = true;
      } else {
        const step = this.step();
        steps.push(step);
        isLast = step.kind !== 'element';
      }
      parts.push(this.source.slice(start, this.index));
    } while (!isLast && this.take('/'));
    if (this.index < this.source.length) this.fail(isLast ? 'the end' : '"/" or the end');
    return { id, steps, property, parts };
  }

  type(): Property {
    const property = this.property() ?? this.fail('"@name" or "namespace::prefix"');
    if (this.index < this.source.length) this.fail('the end');
    return property;
  }

  /** The grammar asks for an NCName, but real documents have IDs that begin with a digit. */
  private id(): string {
    const start = this.index;
    const id = this.literal();
    if (id === '' || !isNcName(`_${id}`)) this.fail('one ID', start);
    this.expect(')');
    return id;
  }

  private property(): Property | undefined {
    if (this.take('@')) return { kind: 'attribute', name: this.name(false) };
    return this.take('namespace::') ? { kind: 'namespace', prefix: this.ncName() } : undefined;
  }

  private step(): Step {
    if (this.take('text()')) return this.leaf('text', undefined);
    if (this.take('comment()')) return this.leaf('comment', undefined);
    if (this.take('processing-instruction(')) return this.leaf('instruction', this.target());
    const name = this.take('*') ? undefined : this.name(true);
    const predicates = [];
    while (this.take('[')) {
      predicates.push(this.position() ?? this.comparison());
      this.expect(']');
    }
    return { kind: 'element', name, predicates };
  }

  private leaf(kind: Step['kind'], name: XmlName | undefined): Step {
    if (!this.take('[')) return { kind, name, predicates: [] };
    const position = this.position() ?? this.fail('a position');
    this.expect(']');
    return { kind, name, predicates: [position] };
  }

  private target(): XmlName | undefined {
    if (this.take(')')) return undefined;
    const start = this.index;
    const local = this.literal();
    if (!isNcName(local)) this.fail('a name in quotes', start);
    this.expect(')');
    return { prefix: '', local, uri: '' };
  }

  private position(): number | undefined {
    const start = this.index;
    while (isDigit(this.source.charCodeAt(this.index))) this.index++;
    return this.index > start ? Number(this.source.slice(start, this.index)) : undefined;
  }

  private comparison(): Comparison {
    if (this.take('.')) return { of: 'self', name: undefined, value: this.operand() };
    const of = this.take('@') ? 'attribute' : 'child';
    return { of, name: this.name(of === 'child'), value: this.operand() };
  }

  private operand(): string {
    this.expect('=');
    return this.literal();
  }

  private literal(): string {
    const quote = this.source[this.index];
    if (quote !== "'" && quote !== '"') this.fail('a value in quotes');
    const start = this.index + 1;
    const end = this.source.indexOf(quote, start);
    if (end < 0) this.fail(`a closing ${quote}`, this.source.length);
    this.index = end + 1;
    return this.source.slice(start, end);
  }

  /** Unlike in XPath, an unprefixed element name is in the default namespace (RFC 5261 §4.2.1). */
  private name(isElement: boolean): XmlName {
    const first = this.ncName();
    const prefix = this.take(':') ? first : '';
    const local = prefix === '' ? first : this.ncName();
    const uri = prefix !== '' || isElement ? this.scope.uriOf(prefix) : '';
    if (uri === undefined) {
      const reason = `the patch does not declare the prefix "${excerpt(prefix)}"`;
      throw new PatchError('invalid-namespace-prefix', reason);
    }
    return { prefix, local, uri };
  }

  private ncName(): string {
    const start = this.index;
    while (!endsName(this.source.charCodeAt(this.index))) this.index++;
    const name = this.source.slice(start, this.index);
    return isNcName(name) ? name : this.fail('a name', start);
  }

  private take(token: string): boolean {
    const { source, index } = this;
    const found =
      source.charCodeAt(index) === token.charCodeAt(0) &&
      (token.length === 1 || source.startsWith(token, index));
    if (found) this.index += token.length;
    return found;
  }

  private expect(token: string): void {
    if (!this.take(token)) this.fail(`"${token}"`);
  }

  private fail(expected: string, index = this.index): never {
    throw new PatchError(
      'invalid-attribute-value',
      `${this.attribute}="${excerpt(this.source)}" is outside the selector grammar of RFC 5261: ` +
        `expected ${expected} at character ${index + 1}`,
    );
  }
}

function isDigit(code: number): boolean {
  return code >= 0x30 && code <= 0x39;
}

/** The end of the text (NaN), or ASCII other than letters, digits, "_", "-" and ".". */
function endsName(code: number): boolean {
  const isLetter = (code | 0x20) >= 0x61 && (code | 0x20) <= 0x7a;
  return !(
    isLetter ||
    isDigit(code) ||
    code >= 0x80 ||
    code === 0x5f ||
    code === 0x2d ||
    code === 0x2e
  );
}
