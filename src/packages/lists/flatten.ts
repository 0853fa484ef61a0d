// From a service, a shared list or a request body to the flat list of its members (RFC 4826 §4.5,
// RFC 5367 §4).
import type { SubscriptionRequest } from '../../events/package.js';
import { Refusal } from '../../sip/message/response.js';
import { RESOURCE_LISTS_TYPE } from '../../xcap/names.js';
import type { ServiceUri } from '../../xcap/service-uri.js';
import type { Version } from '../../xcap/version.js';
import {
  type DisplayName,
  type Outline,
  outlineBody,
  outlineService,
  type Service,
  servicesOf,
} from './outline.js';
import { notAWatcher, type SharedLists } from './shared.js';
import { type Entry, ListLimitError, Traversal, type TraversalScope } from './traversal.js';

export type { Entry, FlattenLimits } from './traversal.js';

export interface FlatList {
  readonly name: DisplayName | undefined;
  readonly entries: readonly Entry[];
  /** The addresses at which a shared list, present or future, is part of this list. */
  readonly addresses: readonly string[];
}

type Context = Pick<TraversalScope, 'documents' | 'domains' | 'limits'> & {
  readonly sharedLists: SharedLists;
};

/**
 * The members of the list that `request` asks for, or a Refusal. Only the subscriber's own
 * documents are read, so that no reference reveals someone else's contacts.
 */
export async function flatten(
  { resource, watcher, body }: SubscriptionRequest,
  event: string,
  context: Context,
): Promise<FlatList> {
  const isInRequest = body?.type === RESOURCE_LISTS_TYPE;
  const { documents } = context;
  const { tasks } = documents;
  // RFC 4826 §4.4.7: only the document called index defines services.
  const index = await documents.get({ auid: 'rls-services', user: watcher, name: 'index' });
  const services = index
    ? await tasks.run(watcher, index.document.length, servicesOf, { index, event })
    : new Map<string, Service>();
  const own = new WatchableLists(watcher, index, services, context);
  const lists = isInRequest
    ? await tasks.run(watcher, body.bytes.length, outlineBody, body)
    : [await own.subscribedList(resource, event)];
  try {
    const entries = await own.traversal.flatten(lists);
    return { name: lists[0]?.name, entries, addresses: [...own.addresses] };
  } catch (error) {
    if (!(error instanceof ListLimitError)) throw error;
    throw new Refusal(isInRequest ? 413 : 403, error.message);
  }
}

/** The subscriber's services and the shared lists. One traversal visits each at most once. */
class WatchableLists {
  readonly traversal: Traversal;
  /** The addresses at which a shared list has been looked for. */
  readonly addresses = new Set<string>();
  /** Services, and the addresses of shared lists. */
  readonly #visited = new Set<Service | string>();

  constructor(
    private readonly owner: string,
    private readonly index: Version | undefined,
    private readonly services: ReadonlyMap<string, Service>,
    private readonly context: Context,
  ) {
    const { documents, domains, limits } = context;
    const expand = (uri: ServiceUri) => this.#expand(uri);
    this.traversal = new Traversal({ owner, documents, domains, limits, expand });
  }

  async subscribedList(resource: string, event: string): Promise<Outline> {
    this.addresses.add(resource);
    const shared = await this.context.sharedLists.get(resource);
    if (shared) {
      if (!shared.admits(this.owner)) throw notAWatcher();
      this.#visited.add(resource);
      return shared.outline();
    }
    const service = this.services.get(resource);
    if (!service) throw new Refusal(404, 'There is no such list');
    if (service.otherEvents !== undefined) {
      throw new Refusal(489, `This list is not for the event ${event}`, {
        headers: [['Allow-Events', service.otherEvents]],
      });
    }
    const list = await this.#listOf(service);
    if (list) return list;
    throw new Refusal(502, 'The resource-list of this service is not a list of its owner', {
      reason: 'Bad Gateway',
    });
  }

  async #expand({ key, address }: ServiceUri): Promise<Outline[] | undefined> {
    for (const candidate of new Set([key, address])) {
      const service = this.services.get(candidate);
      // An entry means the user, if one has taken the address since the service was written.
      const found = service && (await this.context.documents.findService(candidate));
      if (!service || found?.owner !== this.owner) continue;
      const list = service.otherEvents === undefined ? await this.#listOf(service) : undefined;
      return list ? [list] : [];
    }
    return this.#expandShared(address);
  }

  /** A shared list that the subscriber may not watch is left out, so that its members stay hidden. */
  async #expandShared(address: string): Promise<Outline[] | undefined> {
    if (this.#visited.has(address)) return [];
    this.addresses.add(address);
    const shared = await this.context.sharedLists.find(address);
    if (!shared) return undefined;
    this.#visited.add(address);
    return shared.admits(this.owner) ? [shared.outline()] : [];
  }

  async #listOf(service: Service): Promise<Outline | undefined> {
    const { owner, index } = this;
    if (!index || this.#visited.has(service)) return undefined;
    this.#visited.add(service);
    const { tasks } = this.context.documents;
    const input = { index, position: service.position };
    const list = await tasks.run(owner, index.document.length, outlineService, input);
    return typeof list === 'string' ? this.traversal.follow(list, 'list') : list;
  }
}
