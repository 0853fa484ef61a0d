// Finds the one node that a selector means (RFC 5261 §4.1), or says why there is none.
import { excerpt } from '../../xml/error.js';
import {
  attributeValue,
  hasName,
  isElement,
  XML_NAMESPACE,
  type XmlAttribute,
  type XmlElement,
  type XmlName,
} from '../../xml/tree.js';
import type { Draft } from '../draft.js';
import { PatchError } from '../error.js';
import { ValueIndex } from '../value-index.js';
import { applyPredicates, passesNodeTest } from '../match.js';
import type { Property, Selector, Step } from '../selector.js';

export interface LocateOptions {
  /** Which attributes besides `xml:id` are of type ID, for `id()`. */
  readonly isId?: (owner: XmlElement, attribute: XmlAttribute) => boolean;
  /** A second name by which the first step may select the root. */
  readonly rootAlias?: { readonly uri: string; readonly local: string };
}

export class Locator {
  /** Elements by ID. Built when a selector first uses `id()`. */
  private ids: ValueIndex<Draft> | undefined = undefined;

  constructor(
    private readonly document: Draft,
    private readonly options: LocateOptions,
  ) {}

  /** The selected node, or the element that has the selected attribute or namespace. */
  locate(selector: Selector): Draft {
    const { id, steps, property, parts } = selector;
    let found = id === undefined ? [this.document] : this.withId(id, selector);
    let part = id === undefined ? 0 : 1;
    // A step may match several nodes if later steps leave just one. An error names the step where
    // the match became ambiguous.
    let ambiguousPart = 0;
    for (const step of steps) {
      const contexts = found;
      if (contexts.length === 1) ambiguousPart = part;
      found = part === 0 ? this.selectInDocument(step) : select(contexts, step);
      if (found.length === 0) throw noMatchError(selector, part, contexts, step);
      part++;
    }
    if (property) {
      const owners = found;
      found = owners.filter((owner) => has(owner, property));
      if (found.length === 0) throw noPropertyError(selector, owners, property);
    }
    const [only] = found;
    if (only && found.length === 1) return only;
    throw new PatchError(
      'unlocated-node',
      `${excerpt(parts.join('/'))} matches ${found.length} nodes instead of one: ` +
        `${describe(selector, ambiguousPart)} matches several`,
    );
  }

  /** Updates the `id()` index for an element whose attributes or names have changed. */
  changed(draft: Draft): void {
    this.ids?.markChanged(draft);
  }

  /** Adds new nodes and their descendants to the `id()` index. */
  added(drafts: readonly Draft[]): void {
    if (!this.ids) return;
    for (const draft of drafts) {
      if (draft.node.kind !== 'element') continue;
      this.ids.markChanged(draft);
      this.added(draft.children.all());
    }
  }

  private selectInDocument(step: Step): Draft[] {
    const { rootAlias } = this.options;
    const { kind, name, predicates } = step;
    const isAlias =
      kind === 'element' && name && rootAlias && hasName(name, rootAlias.uri, rootAlias.local);
    return this.document.children.select(isAlias ? { kind, name: undefined, predicates } : step);
  }

  private withId(id: string, selector: Selector): Draft[] {
    if (!this.ids) {
      this.ids = new ValueIndex<Draft>([], (draft) => this.idsOf(draft));
      this.added(this.document.children.all());
    }
    const found = this.ids.find(id, Infinity);
    if (found.length > 0) return found;
    const hint = this.options.isId ? '' : '; only xml:id is known to be an ID attribute';
    throw new PatchError('unlocated-node', `${describe(selector, 0)} matches nothing${hint}`);
  }

  private idsOf(draft: Draft): string[] {
    const { node } = draft;
    if (node.kind !== 'element' || !draft.isAttached()) return [];
    return node.attributes
      .filter((each) => hasName(each, XML_NAMESPACE, 'id') || this.options.isId?.(node, each))
      .map(({ value }) => value.trim());
  }
}

function select(contexts: Draft[], step: Step): Draft[] {
  const [first] = contexts;
  if (first && contexts.length === 1) return first.children.select(step);
  const found = [];
  for (const context of contexts)
    for (const draft of context.children.select(step)) found.push(draft);
  return found;
}

function has({ node }: Draft, property: Property): boolean {
  if (node.kind !== 'element') return false;
  return property.kind === 'attribute'
    ? attributeValue(node, property.name.local, property.name.uri) !== undefined
    : node.declarations.some(({ prefix }) => prefix === property.prefix);
}

function describe({ parts }: Selector, index: number): string {
  const step = excerpt(parts[index] ?? '');
  return parts.length === 1 ? step : `step ${index + 1} (${step}) of ${excerpt(parts.join('/'))}`;
}

function noMatchError(selector: Selector, part: number, contexts: Draft[], step: Step): PatchError {
  if (part === 0 && step.kind === 'instruction' && step.name?.local === 'xml') {
    return new PatchError('invalid-xml-prolog-operation', 'the XML declaration cannot be patched');
  }
  const children = contexts.flatMap((context) => context.children.all());
  const hint = stepHint(children, step);
  return new PatchError('unlocated-node', `${describe(selector, part)} matches nothing${hint}`);
}

function stepHint(children: Draft[], step: Step): string {
  const passing = children.filter(({ node }) => passesNodeTest(node, step));
  if (passing.length === 0) {
    return step.kind === 'element' && step.name
      ? namespaceHint(step.name, elementsOf(children))
      : '';
  }
  let left = passing;
  for (const predicate of step.predicates) {
    const candidates = left;
    left = applyPredicates(candidates, [predicate]);
    if (left.length > 0) continue;
    if (typeof predicate === 'number') {
      return `; positions count from 1, and there ${candidates.length === 1 ? 'is 1 candidate' : `are ${candidates.length} candidates`}`;
    }
    if (predicate.of === 'self') break;
    const names = elementsOf(candidates).flatMap<XmlName>((owner) =>
      predicate.of === 'attribute' ? owner.attributes : owner.children.filter(isElement),
    );
    return namespaceHint(predicate.name, names);
  }
  return '';
}

function noPropertyError(selector: Selector, owners: Draft[], property: Property): PatchError {
  const message = `${describe(selector, selector.parts.length - 1)} matches nothing`;
  if (property.kind === 'attribute') {
    const attributes = elementsOf(owners).flatMap((owner) => owner.attributes);
    return new PatchError('unlocated-node', message + namespaceHint(property.name, attributes));
  }
  if (owners[0]?.scope().uriOf(property.prefix) === undefined) {
    return new PatchError('unlocated-node', message);
  }
  return new PatchError(
    'invalid-namespace-uri',
    `the prefix "${excerpt(property.prefix)}" is only inherited here; ` +
      'select the element that declares it',
  );
}

function elementsOf(drafts: Draft[]): XmlElement[] {
  return drafts.map((draft) => draft.current()).filter(isElement);
}

function namespaceHint({ local, uri }: XmlName, present: readonly XmlName[]): string {
  const namesakes = present.filter((name) => name.local === local);
  const [namesake] = namesakes;
  if (!namesake || namesakes.some((name) => name.uri === uri)) return '';
  const place = (namespace: string): string =>
    namespace === '' ? 'no namespace' : `the namespace "${excerpt(namespace)}"`;
  return (
    `; the target has "${excerpt(local)}" in ${place(namesake.uri)}, ` +
    `but the patch's declarations put the selector's in ${place(uri)}`
  );
}
