// The parts of rls-services that span all users: unique service URIs and the global index (RFC 4826
// §4.4.5, §4.4.8).
import { LRUCache } from 'lru-cache';
import { detach } from '../runtime/detach.js';
import { addressOfRecord } from '../sip/message/uri.js';
import type { Claims, DocumentKey, DocumentTable } from '../store/tables/documents.js';
import { serialize, XML_DECLARATION } from '../xml/serialize.js';
import { rootOf } from '../xml/tree.js';
import { serviceClash, servicesIn, uniquenessFailure } from './lists.js';
import { RLS_SERVICES } from './names.js';
import { standalone } from './nodes.js';
import { namesakeOf, type ServiceUri } from './service-uri.js';
import type { TaskRunner } from './tasks/runner.js';
import type { TaskContext } from './tasks/task.js';
import type { Version } from './version.js';

export interface ServicesOptions {
  readonly table: DocumentTable;
  readonly tasks: TaskRunner;
  readonly isUser: (address: string) => Promise<boolean>;
  /** A user's rls-services index. */
  readonly indexOf: (user: string) => Promise<Version | undefined>;
}

type Claimant = Omit<DocumentKey, 'auid'>;

/** The most service keys that are kept in memory. */
const MAX_CACHED_KEYS = 20_000;

/**
 * Decides who owns a service URI. A user owns their address with any parameters, and Blink's names
 * for their lists. Any other URI belongs to the document that claimed it first.
 */
export class Services {
  /** The keys in each index, by entity tag, since any SUBSCRIBE with a parameter asks for them. */
  readonly #keys = new LRUCache<string, ReadonlySet<string>>({
    maxSize: MAX_CACHED_KEYS,
    sizeCalculation: ({ size }) => size + 1,
  });

  constructor(private readonly options: ServicesOptions) {}

  /** Whose index has the service with this `ServiceUri.key` (RFC 4826 §4.5). */
  async ownerOf(key: string): Promise<string | undefined> {
    const { table, isUser, indexOf } = this.options;
    const address = (key.includes(';') && addressOfRecord(key)) || key;
    const index = address === key ? undefined : await indexOf(address);
    if (index && (await this.#keysIn(index)).has(key)) return address;
    const claimant = await table.claimant(key);
    return claimant?.name === 'index' && !(await isUser(address)) ? claimant.user : undefined;
  }

  /** The service URIs that a change adds and removes. Throws a 409 if a new one is in use. */
  async claims(
    { user, name }: DocumentKey,
    before: Version | undefined,
    after: Version | undefined,
  ): Promise<Claims> {
    const [had, has] = [await this.#urisIn(before), await this.#urisIn(after)];
    const claimants = await this.#claimantsOf([...had, ...has]);
    const isHeld = (key: string): boolean =>
      claimants.get(key)?.user === user && claimants.get(key)?.name === name;
    const isAvailable = async ({ address, key }: ServiceUri): Promise<boolean> => {
      if (address === user) return key !== address;
      if (isHeld(key)) return true;
      const claimant = claimants.get(key)?.user;
      if (namesakeOf(key) === user && claimant !== user)
        return !(await this.options.isUser(address));
      if (claimant !== undefined) return false;
      const holder = claimants.get(address)?.user ?? user;
      return holder === user && !(await this.options.isUser(address));
    };
    const available = await Promise.all(has.map(isAvailable));
    // A service that has lost its address to a user must not block edits of the other services.
    const old = new Set(had.map(({ key }) => key));
    const clashes = has.flatMap(({ key }, index) =>
      available[index] || old.has(key) ? [] : serviceClash(key, index),
    );
    if (clashes.length > 0) throw uniquenessFailure('The service URI is in use', clashes);
    const kept = new Set(has.flatMap(({ key, formerKey }) => [key, formerKey]));
    const added = has
      .filter(({ address, key }, index) => available[index] && address !== user && !isHeld(key))
      .map(({ key }) => key);
    const dropped = [...claimants.keys()].filter((key) => isHeld(key) && !kept.has(key));
    const takenOver = added.filter((key) => claimants.get(key));
    return { added, removed: [...dropped, ...takenOver] };
  }

  /** The global index: one document with the services of all `indexes`. */
  async unionOf(indexes: readonly Version[]): Promise<string> {
    let lines = '';
    for (const index of indexes) {
      lines += await this.options.tasks.run('', index.document.length, serviceLines, index);
    }
    return `${XML_DECLARATION}<rls-services xmlns="${RLS_SERVICES}">\n${lines}</rls-services>\n`;
  }

  async #keysIn(index: Version): Promise<ReadonlySet<string>> {
    let keys = this.#keys.get(index.etag);
    if (!keys) {
      keys = new Set((await this.#urisIn(index)).map(({ key }) => detach(key)));
      this.#keys.set(index.etag, keys);
    }
    return keys;
  }

  async #urisIn(version: Version | undefined): Promise<ServiceUri[]> {
    if (version?.auid !== 'rls-services') return [];
    return this.options.tasks.run(version.user, version.document.length, serviceUris, version);
  }

  async #claimantsOf(uris: readonly ServiceUri[]): Promise<Map<string, Claimant | undefined>> {
    const keys = new Set(uris.flatMap(({ key, address, formerKey }) => [key, address, formerKey]));
    const read = async (key: string) => [key, await this.options.table.claimant(key)] as const;
    return new Map(await Promise.all([...keys].map(read)));
  }
}

export function serviceUris(version: Version, { trees, domains }: TaskContext): ServiceUri[] {
  return servicesIn(rootOf(trees.of(version)), domains).flatMap(({ uri }) => uri ?? []);
}

/** The services of one user's index, each on a line, as the global index holds them. */
export function serviceLines(index: Version, { trees, domains }: TaskContext): string {
  const root = rootOf(trees.of(index));
  const lines = servicesIn(root, domains).map(({ service }) => {
    const alone = standalone({ path: [root, service], element: service }, RLS_SERVICES);
    return `${serialize(alone)}\n`;
  });
  return lines.join('');
}
