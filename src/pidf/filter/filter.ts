import { excerpt } from '../../xml/error.js';
import {
  attributeValue,
  childrenNamed,
  isElement,
  rootOf,
  stringValue,
  type XmlDocument,
  type XmlElement,
} from '../../xml/tree.js';
import { decimal } from './item.js';
import { FilterError, parseSelector, type Selector } from './selector.js';
import { anyFires, type Criterion, type Trigger } from './trigger.js';
import { applyWhat, isEmpty, type Selection, type What } from './what.js';

export const SIMPLE_FILTER = 'urn:ietf:params:xml:ns:simple-filter';

/** The most expressions that one filter may have. */
const MAX_EXPRESSIONS = 32;

type Namespaces = ReadonlyMap<string, string>;

/** The content of a `filter` (RFC 4661 §3.4), as plain data that JSON can hold. */
export interface Criteria extends What {
  readonly triggers: readonly Trigger[];
}

/** A subscriber's filter: which parts of a document to send, and on which changes. */
export class Filter {
  readonly hasWhat: boolean;
  readonly hasTriggers: boolean;

  /** `key` is equal for equal criteria, so that their watchers can share the work. */
  constructor(
    private readonly criteria: Criteria,
    readonly key: string,
  ) {
    this.hasWhat = !isEmpty(criteria.include) || !isEmpty(criteria.exclude);
    this.hasTriggers = criteria.triggers.length > 0;
  }

  apply(presence: XmlDocument): XmlDocument {
    return applyWhat(this.criteria, rootOf(presence));
  }

  fires(before: XmlDocument, after: XmlDocument): boolean {
    return anyFires(this.criteria.triggers, rootOf(before), rootOf(after));
  }
}

/** Undefined if the filter has neither `what` nor `trigger`. Throws a `FilterError`. */
export function readCriteria(filter: XmlElement, namespaces: Namespaces): Criteria | undefined {
  const parts = childrenAmong(filter, ['what', 'trigger']);
  if (parts.length === 0) return undefined;
  if (parts.flatMap(({ children }) => children.filter(isElement)).length > MAX_EXPRESSIONS) {
    throw new FilterError(`A filter may have ${MAX_EXPRESSIONS} expressions`);
  }
  const what = childrenNamed(filter, SIMPLE_FILTER, 'what').flatMap((each) =>
    childrenAmong(each, ['include', 'exclude']),
  );
  const selection = (name: string) =>
    readSelection(
      what.filter(({ local }) => local === name),
      namespaces,
    );
  const triggers = childrenNamed(filter, SIMPLE_FILTER, 'trigger')
    .map((trigger) => childrenAmong(trigger, ['changed', 'added', 'removed']))
    // RFC 4660 §5.4: an empty trigger is ignored.
    .filter((criteria) => criteria.length > 0)
    .map((criteria) => criteria.map((each) => readCriterion(each, namespaces)));
  return { include: selection('include'), exclude: selection('exclude'), triggers };
}

/** The children in the filter's namespace, which must have these names. Extensions are ignored. */
export function childrenAmong(parent: XmlElement, names: readonly string[]): XmlElement[] {
  const children = parent.children.filter(isElement).filter(({ uri }) => uri === SIMPLE_FILTER);
  const stray = children.find(({ local }) => !names.includes(local));
  if (stray) throw new FilterError(`${parent.local} cannot hold ${excerpt(stray.local)}`);
  return children;
}

function readSelection(elements: readonly XmlElement[], bindings: Namespaces): Selection {
  const selectors: Selector[] = [];
  const namespaces: string[] = [];
  for (const each of elements) {
    const type = attributeValue(each, 'type') ?? 'xpath';
    if (type === 'xpath') selectors.push(parseSelector(stringValue(each), bindings));
    else if (type === 'namespace') namespaces.push(stringValue(each).trim());
    else throw new FilterError(`The type must be xpath or namespace, not ${excerpt(type)}`);
  }
  return { selectors, namespaces };
}

function readCriterion(source: XmlElement, namespaces: Namespaces): Criterion {
  const [from, to, amount] = ['from', 'to', 'by'].map((name) =>
    attributeValue(source, name)?.trim(),
  );
  const by = amount === undefined ? undefined : Math.abs(decimal(amount));
  if (Number.isNaN(by)) throw new FilterError('The attribute by must be a decimal number');
  const selector = parseSelector(stringValue(source), namespaces);
  return { kind: source.local as Criterion['kind'], selector, from, to, by };
}
