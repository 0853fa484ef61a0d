// The expressions of RFC 4661 §5. Predicates do not nest, so a selection takes linear time.
import { excerpt } from '../../xml/error.js';
import { isNcName } from '../../xml/names.js';
import { XML_NAMESPACE } from '../../xml/tree.js';
import { PIDF } from '../names.js';
import { decimal, type Item } from './item.js';

/** A filter that is not valid, or asks for more than is supported. */
export class FilterError extends Error {
  override readonly name = 'FilterError';
}

interface NameTest {
  readonly isAttribute: boolean;
  /** Undefined for `*`. */
  readonly local: string | undefined;
  readonly uri: string;
}

interface Comparison {
  /** Empty for `.`. */
  readonly path: readonly NameTest[] | '..';
  readonly operator: string;
  readonly value: string | number;
}

interface Step extends NameTest {
  /** Whether the step follows `//`. */
  readonly isDeep: boolean;
  /** An `or` of `and`s: the predicate holds if all comparisons of any inner list hold. */
  readonly predicate: readonly (readonly Comparison[])[] | undefined;
}

export type Selector = readonly Step[];

/** Enough tokens for an expression with ten steps and ten comparisons. */
const MAX_TOKENS = 100;
const TOKEN = /"[^"]*"|'[^']*'|\/\/|[^\s/[\]@=<>*"']+|\S/g;

export function parseSelector(source: string, namespaces: ReadonlyMap<string, string>): Selector {
  return new SelectorParser(source.trim(), namespaces).selector();
}

export function select(selector: Selector, root: Item): Item[] {
  let context: readonly Pick<Item, 'children' | 'attributes'>[] = [
    { children: [root], attributes: [] },
  ];
  let selected: Item[] = [];
  for (const step of selector) {
    if (step.isDeep) {
      // A Set's iterator also visits items added during the loop, so this collects all descendants.
      const all = new Set(context);
      for (const { children } of all) for (const child of children) all.add(child);
      context = [...all];
    }
    context = selected = follow(context, step).filter(
      (item) => step.predicate?.some((all) => all.every((each) => holds(each, item))) ?? true,
    );
  }
  return selected;
}

function follow(context: readonly Pick<Item, 'children' | 'attributes'>[], test: NameTest): Item[] {
  const { isAttribute, local, uri } = test;
  // An unprefixed element name also matches PIDF's namespace, as the RFC's own examples assume.
  const implied = uri === '' && !isAttribute ? PIDF : uri;
  const found: Item[] = [];
  for (const parent of context) {
    for (const item of isAttribute ? parent.attributes : parent.children) {
      const { node } = item;
      const isNamed = node.local === local && (node.uri === uri || node.uri === implied);
      if (isNamed || local === undefined) found.push(item);
    }
  }
  return found;
}

function holds({ path, operator, value }: Comparison, item: Item): boolean {
  const operands = path === '..' ? [item.parent ?? item] : path.reduce(follow, [item]);
  if (typeof value === 'string') return operands.some((operand) => operand.value === value);
  return operands.some(({ number }) =>
    operator === '=' ? number === value : operator === '<' ? number < value : number > value,
  );
}

class SelectorParser {
  readonly #tokens: string[] = [];

  constructor(
    private readonly source: string,
    private readonly namespaces: ReadonlyMap<string, string>,
  ) {
    for (const [token] of source.matchAll(TOKEN)) {
      if (this.#tokens.push(token) > MAX_TOKENS) this.#fail(`More than ${MAX_TOKENS} tokens`);
    }
  }

  selector(): Selector {
    const steps: Step[] = [];
    do {
      const isDeep = this.#take('//');
      if (!isDeep) this.#expect('/');
      const test = this.#nameTest();
      steps.push({ ...test, isDeep, predicate: this.#take('[') ? this.#predicate() : undefined });
    } while (this.#tokens.length > 0 && !steps.at(-1)?.isAttribute);
    if (this.#tokens.length > 0) this.#fail('Nothing may follow an attribute');
    return steps;
  }

  #nameTest(): NameTest {
    const isAttribute = this.#take('@');
    if (this.#take('*')) return { isAttribute, local: undefined, uri: '' };
    const name = this.#tokens.shift() ?? '';
    const colon = name.indexOf(':');
    const local = name.slice(colon + 1);
    if (!isNcName(local)) this.#fail(`Expected a name, not "${excerpt(name, 20)}",`);
    const prefix = name.slice(0, colon);
    const uri = colon < 0 ? '' : prefix === 'xml' ? XML_NAMESPACE : this.namespaces.get(prefix);
    return { isAttribute, local, uri: uri ?? this.#fail('A prefix has no ns-binding') };
  }

  #predicate(): Comparison[][] {
    const alternatives: Comparison[][] = [];
    do {
      const all = [this.#comparison()];
      while (this.#take('and')) all.push(this.#comparison());
      alternatives.push(all);
    } while (this.#take('or'));
    this.#expect(']');
    return alternatives;
  }

  #comparison(): Comparison {
    const path = this.#take('..') ? '..' : this.#take('.') ? [] : this.#path();
    const operator = ['=', '<', '>'].find((each) => this.#take(each));
    if (!operator) this.#fail('Expected =, < or >');
    const token = this.#tokens.shift() ?? '';
    const literal = /^(["'])(.*)\1$/s.exec(token)?.[2];
    if (literal !== undefined && operator === '=') return { path, operator, value: literal };
    const value = decimal(literal ?? token);
    if (Number.isNaN(value)) this.#fail('Expected a number, or a quoted value after =,');
    return { path, operator, value };
  }

  #path(): NameTest[] {
    const path = [this.#nameTest()];
    while (this.#take('/')) path.push(this.#nameTest());
    return path;
  }

  #take(token: string): boolean {
    return this.#tokens[0] === token && this.#tokens.shift() !== undefined;
  }

  #expect(token: string): void {
    if (!this.#take(token)) this.#fail(`Expected ${token}`);
  }

  #fail(problem: string): never {
    throw new FilterError(`${problem} in the expression ${excerpt(this.source)}`);
  }
}
