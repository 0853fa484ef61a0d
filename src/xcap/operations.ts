// The tasks that do the XML work of GET, PUT, DELETE (RFC 4825 §8) and PATCH (RFC 5789).
import type { DocumentKey } from '../store/tables/documents.js';
import { escapeAttribute, escapeText, serialize } from '../xml/serialize.js';
import { attributeValue, element } from '../xml/tree.js';
import { readAttribute, readDocument, readElement, readPatch, type RequestBody } from './body.js';
import { checkConditions, type Conditions } from './conditions.js';
import { conflict, notFound, type Representation, type XcapRefusal } from './error.js';
import { ATTRIBUTE_TYPE, ELEMENT_TYPE, NAMESPACES_TYPE } from './names.js';
import { bindingsAt, deleteElement, follow, putElement, select, setAttribute } from './nodes.js';
import type { NodeSelector } from './selector.js';
import type { TaskContext } from './tasks/task.js';
import { encodeSegment, pathOf } from './uri.js';
import { validated } from './validate.js';
import type { Version } from './version.js';

interface NodeInput {
  readonly version: Version;
  readonly selector: NodeSelector;
}

interface PutNodeInput extends NodeInput {
  readonly body: RequestBody;
  /** The XCAP root and the request's query, for the URI in a `no-parent` report. */
  readonly root: string;
  readonly query: string;
}

export function readNode({ version, selector }: NodeInput, { trees }: TaskContext): Representation {
  const { steps, terminal } = selector;
  const { path, element: node } = select(trees.of(version), steps) ?? notFound('element');
  if (!terminal) return { type: ELEMENT_TYPE, text: serialize(node) };
  if (terminal === 'namespaces') {
    return { type: NAMESPACES_TYPE, text: serialize(element(node, [], [], bindingsAt(path))) };
  }
  const value = attributeValue(node, terminal.local, terminal.uri) ?? notFound('attribute');
  return { type: ATTRIBUTE_TYPE, text: `"${escapeAttribute(value)}"` };
}

/** `type` is the media type of the document's application usage. */
export function putDocument(
  { key, type, body }: { key: DocumentKey; type: string; body: RequestBody },
  context: TaskContext,
): Version {
  return validated(key, readDocument(body, type, context.limits), context);
}

export function putNode(
  input: PutNodeInput,
  context: TaskContext,
): { version: Version; created: boolean } {
  const { version, selector, body } = input;
  const { steps, terminal } = selector;
  const document = context.trees.of(version);
  const isAttribute = typeof terminal === 'object';
  const above = isAttribute ? steps : steps.slice(0, -1);
  const path = follow(document, above);
  const [parent, step] = [path.at(-1), steps.at(-1)];
  if (path.length < above.length || !step) {
    throw noParent('element, or more than one', ancestorUri(input, path.length));
  }
  if (!isAttribute || !parent) {
    const sent = readElement(body, path, context.limits);
    const { tree, created } = putElement(document, path, step, sent);
    return { version: validated(version, { tree }, context), created };
  }
  const tree = setAttribute(document, { path, element: parent }, terminal, readAttribute(body));
  if (!select(tree, steps) || (terminal.local === 'xmlns' && terminal.uri === '')) {
    throw conflict('cannot-insert', 'The URI would not select the attribute that was sent');
  }
  const created = attributeValue(parent, terminal.local, terminal.uri) === undefined;
  return { version: validated(version, { tree }, context), created };
}

export function deleteNode({ version, selector }: NodeInput, context: TaskContext): Version {
  const { steps, terminal } = selector;
  const document = context.trees.of(version);
  const selected = select(document, steps) ?? notFound('element');
  const isAttribute = typeof terminal === 'object';
  if (isAttribute && attributeValue(selected.element, terminal.local, terminal.uri) === undefined) {
    notFound('attribute');
  }
  const tree = isAttribute
    ? setAttribute(document, selected, terminal, undefined)
    : deleteElement(document, selected, steps);
  return validated(version, { tree }, context);
}

/** An unreadable patch is refused first, even if the document is missing or a condition fails. */
export function patchDocument(
  input: Conditions & { version: Version | undefined; body: RequestBody },
  context: TaskContext,
): Version {
  const apply = readPatch(input.body, context.limits);
  const version = input.version ?? notFound('document');
  checkConditions(input, version);
  return validated(version, { tree: apply(context.trees.of(version)) }, context);
}

/** `ancestor` is the URI of the closest ancestor that exists. */
export function noParent(missing: string, ancestor: string): XcapRefusal {
  const content = `<ancestor>${escapeText(ancestor)}</ancestor>`;
  return conflict('no-parent', `There is no parent ${missing}`, content);
}

/** The URI of what the first `found` steps select. */
function ancestorUri({ root, version, selector, query }: PutNodeInput, found: number): string {
  const document = root + pathOf(version);
  if (found === 0) return document;
  const steps = selector.steps.slice(0, found).map(({ source }) => encodeSegment(source));
  return `${document}/~~/${steps.join('/')}${query && `?${encodeSegment(query)}`}`;
}
