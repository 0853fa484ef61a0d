// From a service or a request body to the flat list of its members (RFC 4826 §4.5, RFC 5367 §4).
import type { Domains } from '../../auth/domains.js';
import type { SubscriptionRequest } from '../../events/package.js';
import { Refusal } from '../../sip/message/response.js';
import { addressOfRecord } from '../../sip/message/uri.js';
import { RESOURCE_LISTS_TYPE } from '../../xcap/names.js';
import type { DocumentSource } from '../../xcap/source.js';
import type { Version } from '../../xcap/version.js';
import {
  type DisplayName,
  type Outline,
  outlineAt,
  outlineBody,
  outlineService,
  type Service,
  servicesOf,
} from './outline.js';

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
  const { tasks } = documents;
  // RFC 4826 §4.4.7: only the document called index defines services.
  const index = await documents.get({ auid: 'rls-services', user: watcher, name: 'index' });
  const services = index
    ? await tasks.run(watcher, index.document.length, servicesOf, { index, event })
    : new Map<string, Service>();
  const traversal = new Traversal({
    watcher,
    documents,
    domains,
    index,
    services,
    limits,
    isInRequest,
  });
  if (isInRequest) {
    return traversal.flatten(await tasks.run(watcher, body.bytes.length, outlineBody, body));
  }
  const service = services.get(resource);
  if (!service) throw new Refusal(404, 'There is no such list');
  if (service.otherEvents !== undefined) {
    throw new Refusal(489, `This list is not for the event ${event}`, {
      headers: [['Allow-Events', service.otherEvents]],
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
  readonly documents: DocumentSource;
  readonly domains: Domains;
  /** The watcher's rls-services index, and its services keyed by address of record. */
  readonly index: Version | undefined;
  readonly services: ReadonlyMap<string, Service>;
  readonly limits: FlattenLimits;
  readonly isInRequest: boolean;
}

/** Walks nested lists depth first. Skips a reference that is dangling or was already followed. */
class Traversal {
  readonly #entries = new Map<string, Entry>();
  /** The services and reference URIs that have been visited. */
  readonly #traversed = new Set<Service | string>();
  #count = 0;

  constructor(private readonly scope: Scope) {}

  async flatten(lists: readonly Outline[]): Promise<FlatList> {
    for (const list of lists) await this.#addList(list, 1);
    return { name: lists[0]?.name, entries: [...this.#entries.values()] };
  }

  async listOf(service: Service): Promise<Outline | undefined> {
    const { watcher, documents, index } = this.scope;
    if (!index || !this.#isFirstVisit(service)) return undefined;
    const input = { index, position: service.position };
    const list = await documents.tasks.run(watcher, index.document.length, outlineService, input);
    return typeof list === 'string' ? this.#follow(list, 'list') : list;
  }

  async #addList(list: Outline | undefined, depth: number): Promise<void> {
    if (!list) return;
    const { maxListDepth, maxListMembers } = this.scope.limits;
    if (depth > maxListDepth) this.#refuse(`Lists may be nested ${maxListDepth} deep`);
    for (const member of list.members) {
      // Repeats and references count too, which bounds the work as well as the result.
      if (++this.#count > maxListMembers) this.#refuse(`A list may have ${maxListMembers} entries`);
      await this.#add(member, depth + 1);
    }
  }

  async #add(member: Outline, depth: number): Promise<void> {
    switch (member.kind) {
      case 'entry':
        return this.#addEntry(member, depth);
      case 'entry-ref':
        return this.#addEntry(await this.#follow(member.uri, 'entry'), depth);
      case 'list':
        return this.#addList(member, depth);
      case 'external':
        return this.#addList(await this.#follow(member.uri, 'list'), depth);
    }
  }

  async #addEntry(entry: Outline | undefined, depth: number): Promise<void> {
    const uri = entry?.uri;
    if (!uri || !/^(sips?|pres|tel):/i.test(uri) || this.#entries.has(uri)) return;
    const written = addressOfRecord(uri);
    const address = written && this.scope.domains.resolve(written);
    const service = this.scope.services.get(address ?? '');
    if (!service) this.#entries.set(uri, { uri, address, name: entry.name });
    else if (service.otherEvents === undefined) {
      await this.#addList(await this.listOf(service), depth);
    }
  }

  async #follow(uri: string | undefined, kind: string): Promise<Outline | undefined> {
    const { watcher, documents } = this.scope;
    if (!uri || !this.#isFirstVisit(`${kind} ${uri}`)) return undefined;
    const reference = await documents.dereference(uri, watcher);
    if (!reference) return undefined;
    const cost = reference.version.document.length;
    return documents.tasks.run(watcher, cost, outlineAt, { ...reference, kind });
  }

  #isFirstVisit(place: Service | string): boolean {
    return this.#traversed.size < this.#traversed.add(place).size;
  }

  #refuse(problem: string): never {
    throw new Refusal(this.scope.isInRequest ? 413 : 403, problem);
  }
}
