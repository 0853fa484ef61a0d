// The lists that an administrator defines once for many watchers.
import type { Domains } from '../../auth/domains.js';
import type { ChangeListeners } from '../../runtime/change-listeners.js';
import { Multimap } from '../../runtime/multimap.js';
import { ThrottledLog } from '../../runtime/throttled-log.js';
import { Refusal } from '../../sip/message/response.js';
import { domainOf } from '../../sip/message/uri.js';
import { type MirrorContext, TableMirror } from '../../store/table-mirror.js';
import { serviceDocumentAt, SharedTable } from '../../store/tables/shared.js';
import { namesakeOf, type ServiceUri } from '../../xcap/service-uri.js';
import type { Outline } from './outline.js';
import { ListLimitError, Traversal, type TraversalScope } from './traversal.js';

/** A shared list as the API takes it and the database stores it. */
export interface ListDefinition {
  readonly members: readonly { readonly uri: string; readonly name?: string | undefined }[];
  /** Without this, every user of the list's domain may watch. */
  readonly watchers?: readonly string[] | undefined;
}

export interface SharedListsContext
  extends MirrorContext, Pick<TraversalScope, 'documents' | 'domains' | 'limits'> {
  readonly isUser: (address: string) => Promise<boolean>;
}

export function notAWatcher(): Refusal {
  return new Refusal(403, 'Only its watchers may watch a shared list');
}

export class SharedList {
  readonly #watchers: ReadonlySet<string> | undefined;

  constructor(
    readonly uri: string,
    readonly definition: ListDefinition,
    private readonly domains: Domains,
  ) {
    const { watchers } = definition;
    this.#watchers = watchers && new Set(watchers.map((watcher) => domains.resolve(watcher)));
  }

  admits(watcher: string): boolean {
    // The watcher of a stored subscription may be older than the alias of its host.
    const address = this.domains.resolve(watcher);
    return this.#watchers?.has(address) ?? domainOf(address) === domainOf(this.uri);
  }

  outline(): Outline {
    const members = this.definition.members.map(({ uri, name }) => ({
      kind: 'entry',
      uri,
      name: name ? { text: name, language: undefined } : undefined,
      members: [],
    }));
    return { kind: 'list', uri: undefined, name: undefined, members };
  }
}

export class SharedLists {
  /** Keyed by the address of the list. */
  readonly changes: ChangeListeners;
  readonly #mirror: TableMirror<SharedList>;
  readonly #log: ThrottledLog;

  constructor(private readonly context: SharedListsContext) {
    const { database, domains, log, clock } = context;
    this.#mirror = new TableMirror(
      new SharedTable(database, 'shared_lists'),
      (detail, uri) => new SharedList(uri, JSON.parse(detail) as ListDefinition, domains),
      context,
    );
    this.changes = this.#mirror.changes;
    this.#log = new ThrottledLog(log, clock);
  }

  /** The list at an address, unless a user has that address. Finding no list takes no read. */
  async find(address: string): Promise<SharedList | undefined> {
    if (!(await this.#mirror.current()).has(address)) return undefined;
    const [lists, isUser] = await Promise.all([this.all(), this.context.isUser(address)]);
    if (!isUser) return lists.get(address);
    this.#log.write('warn', 'A shared list is not served', 'address-of-user', { list: address });
    return undefined;
  }

  /** The list at an address, even if a user has taken that address since. */
  async get(address: string): Promise<SharedList | undefined> {
    return (await this.#mirror.current()).get(address);
  }

  /** Every list that any node has committed, by address. */
  all(): Promise<ReadonlyMap<string, SharedList>> {
    return this.#mirror.latest();
  }

  /** Creates or replaces a list. Throws a Refusal, and then changes nothing. */
  async put(uri: string, definition: ListDefinition): Promise<void> {
    const lists = new Map(await this.all());
    await this.#checkUsers(uri);
    if (!lists.has(uri)) await this.#checkServices(uri);
    lists.set(uri, new SharedList(uri, definition, this.context.domains));
    await this.#checkLimits(uri, lists);
    await this.#mirror.write(uri, JSON.stringify(definition));
  }

  /** False if there is no such list. */
  remove(uri: string): Promise<boolean> {
    return this.#mirror.write(uri, undefined);
  }

  close(): void {
    this.#mirror.close();
    this.#log.close();
  }

  async #checkUsers(uri: string): Promise<void> {
    for (const address of [uri, namesakeOf(uri)]) {
      if (!address || !(await this.context.isUser(address))) continue;
      const owner = address === uri ? 'a user' : `the user ${address}`;
      throw new Refusal(
        409,
        `${uri} belongs to ${owner}, by an account, documents, a registration or published state: give the list another address`,
      );
    }
  }

  async #checkServices(uri: string): Promise<void> {
    const document = await serviceDocumentAt(this.context.database, uri);
    if (document) throw new Refusal(409, `${uri} is a service in the XCAP document ${document}`);
  }

  /** Flattens the edited list and every list around it, as for a watcher who may see them all. */
  async #checkLimits(edited: string, lists: ReadonlyMap<string, SharedList>): Promise<void> {
    for (const uri of enclosing(edited, lists)) {
      const visited = new Set<string>();
      const expand = async ({ address }: Pick<ServiceUri, 'address'>) => {
        const list = lists.get(address);
        if (!list || visited.has(address)) return list && [];
        visited.add(address);
        return [list.outline()];
      };
      try {
        const traversal = new Traversal({ ...this.context, owner: '', expand });
        await traversal.flatten((await expand({ address: uri })) ?? []);
      } catch (error) {
        if (!(error instanceof ListLimitError)) throw error;
        if (uri === edited) throw new Refusal(400, error.message);
        throw new Refusal(409, `${error.message}, and ${uri} includes this list`);
      }
    }
  }
}

/** `uri`, and then the lists that include it at any depth. */
function enclosing(uri: string, lists: ReadonlyMap<string, SharedList>): Set<string> {
  const parents = new Multimap<string, string>();
  for (const [parent, { definition }] of lists) {
    for (const member of definition.members) {
      if (lists.has(member.uri)) parents.add(member.uri, parent);
    }
  }
  const found = new Set([uri]);
  for (const child of found) for (const parent of parents.get(child)) found.add(parent);
  return found;
}
