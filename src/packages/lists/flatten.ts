// From a service or a request body to the flat list of its members (RFC 4826 §4.5, RFC 5367 §4).
import type { Domains } from '../../auth/domains.js';
import type { SubscriptionRequest } from '../../events/package.js';
import { Refusal } from '../../sip/message/response.js';
import { addressOfRecord } from '../../sip/message/uri.js';
import { RESOURCE_LISTS, RESOURCE_LISTS_TYPE, RLS_SERVICES } from '../../xcap/names.js';
import type { DocumentSource } from '../../xcap/source.js';
import {
  attributeValue,
  childNamed,
  childrenNamed,
  hasName,
  isElement,
  rootOf,
  stringValue,
  XML_NAMESPACE,
  type XmlElement,
} from '../../xml/tree.js';
import { parseBody } from '../xml-body.js';

/** RLMI takes no other `xml:lang` (RFC 4662 §5.4). */
const LANGUAGE_TAG = /^[a-z]{1,8}(?:-[a-z\d]{1,8})*$/i;

export interface DisplayName {
  readonly text: string;
  readonly language: string | undefined;
}

export interface Entry {
  /** As the list spells it, since that is what the subscriber will look for. */
  readonly uri: string;
  /** Undefined if the URI is malformed. */
  readonly address: string | undefined;
  readonly name: DisplayName | undefined;
}

export interface FlatList {
  readonly name: DisplayName | undefined;
  readonly entries: readonly Entry[];
}

export interface FlattenLimits {
  readonly maxListMembers: number;
  readonly maxListDepth: number;
  readonly maxXmlDepth: number;
}

/**
 * The members of the list that `request` asks for, or a Refusal. Only the subscriber's own
 * documents are read, so that no reference reveals someone else's contacts.
 */
export async function flatten(
  request: SubscriptionRequest,
  event: string,
  { documents, domains, limits }: Pick<Scope, 'documents' | 'domains' | 'limits'>,
): Promise<FlatList> {
  const { resource, watcher, body } = request;
  const isInRequest = body?.type === RESOURCE_LISTS_TYPE;
  const services = await servicesOf(watcher, documents);
  const traversal = new Traversal({
    watcher,
    event,
    documents,
    domains,
    services,
    limits,
    isInRequest,
  });
  if (isInRequest) {
    const root = rootOf(parseBody(body, limits.maxXmlDepth));
    if (!hasName(root, RESOURCE_LISTS, 'resource-lists')) {
      throw new Refusal(400, `The root must be resource-lists in the namespace ${RESOURCE_LISTS}`);
    }
    return traversal.flatten(childrenNamed(root, RESOURCE_LISTS, 'list'));
  }
  const service = services.get(resource);
  if (!service) throw new Refusal(404, 'There is no such list');
  if (!offers(service, event)) {
    throw new Refusal(489, `This list is not for the event ${event}`, {
      headers: [['Allow-Events', (packagesOf(service) ?? []).filter(isEventName).join(', ')]],
    });
  }
  const list = await traversal.listOf(service);
  if (!list) {
    throw new Refusal(502, 'The resource-list of this service is not a list of its owner', {
      reason: 'Bad Gateway',
    });
  }
  return traversal.flatten([list]);
}

interface Scope {
  readonly watcher: string;
  readonly event: string;
  readonly documents: DocumentSource;
  readonly domains: Domains;
  /** The watcher's own services, keyed by address of record. */
  readonly services: ReadonlyMap<string, XmlElement>;
  readonly limits: FlattenLimits;
  readonly isInRequest: boolean;
}

/** Walks nested lists depth first. Skips a reference that is dangling or was already followed. */
class Traversal {
  readonly #entries = new Map<string, Entry>();
  /** The services and reference URIs that have been visited. */
  readonly #traversed = new Set<XmlElement | string>();
  #count = 0;

  constructor(private readonly scope: Scope) {}

  async flatten(lists: readonly XmlElement[]): Promise<FlatList> {
    for (const list of lists) await this.#addList(list, 1);
    return { name: lists[0] && nameOf(lists[0]), entries: [...this.#entries.values()] };
  }

  async listOf(service: XmlElement): Promise<XmlElement | undefined> {
    if (!this.#isFirstVisit(service)) return undefined;
    const reference = childNamed(service, RLS_SERVICES, 'resource-list');
    return reference
      ? this.#follow(stringValue(reference), 'list')
      : childNamed(service, RLS_SERVICES, 'list');
  }

  async #addList(list: XmlElement | undefined, depth: number): Promise<void> {
    if (!list) return;
    const { maxListDepth, maxListMembers } = this.scope.limits;
    if (depth > maxListDepth) this.#refuse(`Lists may be nested ${maxListDepth} deep`);
    for (const child of list.children) {
      if (!isElement(child) || child.uri !== RESOURCE_LISTS) continue;
      // Repeats and references count too, which bounds the work as well as the result.
      if (child.local !== 'display-name' && ++this.#count > maxListMembers) {
        this.#refuse(`A list may have ${maxListMembers} entries`);
      }
      await this.#add(child, depth + 1);
    }
  }

  async #add(item: XmlElement, depth: number): Promise<void> {
    switch (item.local) {
      case 'entry':
        return this.#addEntry(item, depth);
      case 'entry-ref':
        return this.#addEntry(await this.#follow(attributeValue(item, 'ref'), 'entry'), depth);
      case 'list':
        return this.#addList(item, depth);
      case 'external':
        return this.#addList(await this.#follow(attributeValue(item, 'anchor'), 'list'), depth);
    }
  }

  async #addEntry(entry: XmlElement | undefined, depth: number): Promise<void> {
    const uri = entry && attributeValue(entry, 'uri')?.trim();
    if (!uri || !/^(sips?|pres|tel):/i.test(uri) || this.#entries.has(uri)) return;
    const written = addressOfRecord(uri);
    const address = written && this.scope.domains.resolve(written);
    const service = this.scope.services.get(address ?? '');
    if (!service) this.#entries.set(uri, { uri, address, name: nameOf(entry) });
    else if (offers(service, this.scope.event)) {
      await this.#addList(await this.listOf(service), depth);
    }
  }

  async #follow(reference: string | undefined, local: string): Promise<XmlElement | undefined> {
    const uri = reference?.trim();
    if (!uri || !this.#isFirstVisit(`${local} ${uri}`)) return undefined;
    const found = await this.scope.documents.findElement(uri);
    const isUsable =
      found?.owner === this.scope.watcher && hasName(found.element, RESOURCE_LISTS, local);
    return isUsable ? found.element : undefined;
  }

  #isFirstVisit(place: XmlElement | string): boolean {
    return this.#traversed.size < this.#traversed.add(place).size;
  }

  #refuse(problem: string): never {
    throw new Refusal(this.scope.isInRequest ? 413 : 403, problem);
  }
}

/** RFC 4826 §4.4.7: only the document called index defines services. */
async function servicesOf(
  user: string,
  documents: DocumentSource,
): Promise<Map<string, XmlElement>> {
  const index = (await documents.ofUser(user, ['rls-services'])).find(
    ({ name }) => name === 'index',
  );
  const services = new Map<string, XmlElement>();
  for (const service of index ? childrenNamed(rootOf(index.tree), RLS_SERVICES, 'service') : []) {
    const address = addressOfRecord(attributeValue(service, 'uri')?.trim() ?? '');
    if (address) services.set(address, service);
  }
  return services;
}

function offers(service: XmlElement, event: string): boolean {
  return packagesOf(service)?.includes(event) ?? true;
}

function packagesOf(service: XmlElement): string[] | undefined {
  const packages = childNamed(service, RLS_SERVICES, 'packages');
  return (
    packages &&
    childrenNamed(packages, RLS_SERVICES, 'package').map((each) => stringValue(each).trim())
  );
}

function isEventName(text: string): boolean {
  return /^[\w.-]+$/.test(text);
}

function nameOf(owner: XmlElement): DisplayName | undefined {
  const name = childNamed(owner, RESOURCE_LISTS, 'display-name');
  if (!name) return undefined;
  const language = LANGUAGE_TAG.exec(attributeValue(name, 'lang', XML_NAMESPACE) ?? '')?.[0];
  return { text: stringValue(name), language };
}
