// What GET, PUT, DELETE (RFC 4825 §8) and PATCH (RFC 5789) do, once they are authorised.
import { escapeAttribute, escapeText, serialize } from '../xml/serialize.js';
import { attributeValue, element, type XmlDocument } from '../xml/tree.js';
import {
  type BodyLimits,
  readAttribute,
  readDocument,
  readElement,
  readPatch,
  type RequestBody,
} from './body.js';
import type { Documents } from './documents.js';
import { conflict, type Representation, XcapRefusal } from './error.js';
import { ATTRIBUTE_TYPE, ELEMENT_TYPE, NAMESPACES_TYPE } from './names.js';
import { bindingsAt, deleteElement, follow, putElement, select, setAttribute } from './nodes.js';
import type { NodeSelector } from './selector.js';
import { encodeSegment, pathOf, type Target } from './uri.js';
import type { Version } from './version.js';

export interface XcapRequest {
  readonly target: Target;
  readonly ifMatch: string | undefined;
  readonly ifNoneMatch: string | undefined;
  readonly body: RequestBody;
}

export interface XcapResponse {
  readonly status: number;
  readonly etag: string | undefined;
  readonly content?: Representation;
}

export class Methods {
  constructor(
    private readonly documents: Documents,
    private readonly limits: BodyLimits,
  ) {}

  async get(request: XcapRequest): Promise<XcapResponse> {
    const { usage, key, selector } = request.target;
    const version = (await this.documents.get(key)) ?? notFound('document');
    const { etag, document } = version;
    const content = selector ? read(version.tree, selector) : { type: usage.type, text: document };
    checkConditions({ ...request, ifNoneMatch: undefined }, version);
    if (isListed(request.ifNoneMatch, version, 'weak')) return { status: 304, etag };
    return { status: 200, etag, content };
  }

  async put(request: XcapRequest): Promise<XcapResponse> {
    const { target, body } = request;
    const { usage, key, selector } = target;
    let created = false;
    const { after } = await this.documents.change(key, (current) => {
      if (key.name.includes('/') || (selector && !current)) throw this.#noParent(target);
      checkConditions(request, current);
      const result =
        selector && current
          ? this.#putNode(current.tree, selector, request)
          : { ...readDocument(body, usage.type, this.limits), created: !current };
      created = result.created;
      return result;
    });
    return { status: created ? 201 : 200, etag: after?.etag };
  }

  async delete(request: XcapRequest): Promise<XcapResponse> {
    const { key, selector } = request.target;
    const { after } = await this.documents.change(key, (current = notFound('document')) => {
      checkConditions(request, current);
      if (!selector) return undefined;
      const { steps, terminal } = selector;
      const selected = select(current.tree, steps) ?? notFound('element');
      if (typeof terminal !== 'object')
        return { tree: deleteElement(current.tree, selected, steps) };
      if (attributeValue(selected.element, terminal.local, terminal.uri) === undefined) {
        notFound('attribute');
      }
      return { tree: setAttribute(current.tree, selected, terminal, undefined) };
    });
    return { status: 200, etag: after?.etag };
  }

  async patch(request: XcapRequest): Promise<XcapResponse> {
    const apply = readPatch(request.body, this.limits);
    const { key } = request.target;
    const { after } = await this.documents.change(key, (current = notFound('document')) => {
      checkConditions(request, current);
      return { tree: apply(current.tree) };
    });
    return { status: 200, etag: after?.etag };
  }

  #putNode(
    document: XmlDocument,
    { steps, terminal }: NodeSelector,
    { target, body }: XcapRequest,
  ): { tree: XmlDocument; created: boolean } {
    const isAttribute = typeof terminal === 'object';
    const above = isAttribute ? steps : steps.slice(0, -1);
    const path = follow(document, above);
    const [parent, step] = [path.at(-1), steps.at(-1)];
    if (path.length < above.length || !step) throw this.#noParent(target, path.length);
    if (!isAttribute || !parent) {
      return putElement(document, path, step, readElement(body, path, this.limits));
    }
    const tree = setAttribute(document, { path, element: parent }, terminal, readAttribute(body));
    if (!select(tree, steps) || (terminal.local === 'xmlns' && terminal.uri === '')) {
      throw conflict('cannot-insert', 'The URI would not select the attribute that was sent');
    }
    return { tree, created: attributeValue(parent, terminal.local, terminal.uri) === undefined };
  }

  /** `found` is how many steps matched an element; undefined if the document itself is missing. */
  #noParent({ key, selector, query }: Target, found?: number): XcapRefusal {
    let ancestor = this.documents.root() + pathOf(found === undefined ? { ...key, name: '' } : key);
    if (found && selector) {
      const steps = selector.steps.slice(0, found).map(({ source }) => encodeSegment(source));
      ancestor += `/~~/${steps.join('/')}${query && `?${encodeSegment(query)}`}`;
    }
    const missing = found === undefined ? 'document or directory' : 'element, or more than one';
    const content = `<ancestor>${escapeText(ancestor)}</ancestor>`;
    return conflict('no-parent', `There is no parent ${missing}`, content);
  }
}

function read(document: XmlDocument, { steps, terminal }: NodeSelector): Representation {
  const { path, element: node } = select(document, steps) ?? notFound('element');
  if (!terminal) return { type: ELEMENT_TYPE, text: serialize(node) };
  if (terminal === 'namespaces') {
    return { type: NAMESPACES_TYPE, text: serialize(element(node, [], [], bindingsAt(path))) };
  }
  const value = attributeValue(node, terminal.local, terminal.uri) ?? notFound('attribute');
  return { type: ATTRIBUTE_TYPE, text: `"${escapeAttribute(value)}"` };
}

function notFound(what: string): never {
  throw new XcapRefusal(404, `The URI selects no ${what}`);
}

/** An XML node has its document's entity tag, even before it exists (RFC 4825 §8.2.6). */
function checkConditions({ ifMatch, ifNoneMatch }: XcapRequest, current?: Version): void {
  if (ifMatch !== undefined && !isListed(ifMatch, current, 'strong')) {
    throw new XcapRefusal(412, 'The document does not have the entity tag in If-Match');
  }
  if (isListed(ifNoneMatch, current, 'weak')) {
    throw new XcapRefusal(412, 'The document matches If-None-Match');
  }
}

/**
 * Whether a conditional header lists the current entity tag (RFC 9110 §8.8.3.2). Some clients leave
 * out the quotes, as an xcap-diff body does.
 */
function isListed(
  field: string | undefined,
  current: Version | undefined,
  comparison: 'strong' | 'weak',
): boolean {
  if (field === undefined || !current) return false;
  const { etag } = current;
  const forms = ['*', etag, `"${etag}"`, ...(comparison === 'weak' ? [`W/"${etag}"`] : [])];
  return field.split(',').some((tag) => forms.includes(tag.trim()));
}
