import { LRUCache } from 'lru-cache';
import type { Domains } from '../auth/domains.js';
import { KeyedMutex } from '../runtime/keyed-mutex.js';
import { Multimap } from '../runtime/multimap.js';
import { contentToken } from '../runtime/token.js';
import type { Database } from '../store/database.js';
import type { Interest } from '../store/interest.js';
import {
  type DocumentKey,
  DocumentTable,
  idOf,
  type TaggedKey,
} from '../store/tables/documents.js';
import { CAPABILITIES } from './access.js';
import { directoryOf } from './directory.js';
import { conflict, XcapRefusal } from './error.js';
import { Services } from './services.js';
import type { DocumentSource, ElementReference } from './source.js';
import type { TaskRunner } from './tasks/runner.js';
import { parseTarget, relativeTo } from './uri.js';
import { capabilities, type Usages } from './usages.js';
import { cacheSizeOf, type Version, versionOf } from './version.js';

export interface DocumentOptions {
  readonly database: Database;
  readonly tasks: TaskRunner;
  readonly usages: Usages;
  readonly domains: Domains;
  /** The XCAP root as clients reach it, ending in "/". */
  readonly root: () => string;
  /** Whether an address is in use, for instance by an account. XCAP documents do not count. */
  readonly exists: (address: string) => Promise<boolean>;
  readonly limits: {
    readonly maxXcapDocuments: number;
    readonly cacheSize: number;
  };
}

/** A commit on this node. */
export interface Change {
  readonly before: Version | undefined;
  readonly after: Version | undefined;
}

/**
 * `change` is given only for a commit on this node; otherwise the document may have changed.
 * Without `key`, any of the user's documents may have changed.
 */
export type Listener = (key?: DocumentKey, change?: Change) => void;

const MAX_ATTEMPTS = 20;
/** Bounds the work of parsing a reference. Node's HTTP server takes no longer URI either. */
const MAX_URI_LENGTH = 16_384;

/**
 * The committed documents. The database says which entity tag is current, and the cache only maps
 * tags to content, so a read never misses another node's write.
 */
export class Documents implements DocumentSource {
  readonly tasks: TaskRunner;
  readonly usages: Usages;
  readonly domains: Domains;
  readonly root: () => string;
  readonly #table: DocumentTable;
  readonly #services: Services;
  readonly #capabilities: Version;
  readonly #versions: {
    get(etag: string): Version | undefined;
    set(etag: string, version: Version): void;
  };
  readonly #mutex = new KeyedMutex();
  readonly #loading = new KeyedMutex();
  readonly #listeners = new Multimap<string, Listener>();
  readonly #interest: Interest;

  constructor(private readonly options: DocumentOptions) {
    const { database, tasks, usages, limits } = options;
    this.tasks = tasks;
    this.usages = usages;
    this.domains = options.domains;
    this.root = options.root;
    this.#table = new DocumentTable(database);
    this.#services = new Services({
      table: this.#table,
      tasks,
      isUser: async (address) =>
        (await this.#table.ofUser(address, [...usages.keys()])).length > 0 ||
        options.exists(address),
      indexOf: async (user) => {
        const keys = await this.#table.ofUser(user, ['rls-services']);
        const index = keys.find(({ name }) => name === 'index');
        return index && this.#load(index, index.etag);
      },
    });
    this.#capabilities = computed(CAPABILITIES, capabilities(usages));
    this.#versions = new LRUCache<string, Version>({
      maxSize: limits.cacheSize,
      sizeCalculation: cacheSizeOf,
    });
    database.on('changed', (change) => {
      if (change.table === 'documents') this.#announce(change);
    });
    const changed = (user: string): void => {
      for (const listener of this.#listeners.get(user)) listener();
    };
    const needs = (user: string): boolean => this.#listeners.has(user);
    this.#interest = database.interest('documents', { needs, changed });
    database.on('resync', () => {
      for (const user of this.#listeners.keys()) changed(user);
    });
  }

  async get(key: DocumentKey): Promise<Version | undefined> {
    if (this.usages.get(key.auid)?.isComputed?.(key)) return this.#compute(key);
    const etag = await this.#table.etag(key);
    return etag === undefined ? undefined : this.#load(key, etag);
  }

  /** A version, current or past, if this node still holds it. */
  cached(etag: string): Version | undefined {
    return this.#versions.get(etag);
  }

  /** A user's documents, or for the empty string the global ones that are open to all. */
  async list(user: string): Promise<TaggedKey[]> {
    const stored = (await this.#table.list(user)).filter(({ auid }) => this.usages.has(auid));
    return user ? stored : [this.#capabilities, ...stored];
  }

  /**
   * Commits the version that `edit` makes, or removes the document if `edit` makes none.
   * `edit` runs again if another node wrote first.
   */
  change(
    key: DocumentKey,
    edit: (current: Version | undefined) => Promise<Version | undefined>,
  ): Promise<Change> {
    // Locking by user, not by document, keeps the count of a user's documents exact.
    return this.#mutex.run(key.user, async () => {
      for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
        const before = await this.get(key);
        const change = { before, after: await edit(before) };
        if (!before) await this.#checkRoom(key.user);
        if (await this.#commit(key, change)) return change;
      }
      const headers = { 'Retry-After': '1' };
      throw new XcapRefusal(503, 'Others keep changing the document', { headers });
    });
  }

  async ofUser(user: string, auids: readonly string[]): Promise<readonly Version[]> {
    const keys = await this.#table.ofUser(user, auids);
    if (keys.length === 0) return [];
    const versions = await Promise.all(keys.map((key) => this.#load(key, key.etag)));
    // A document that has gone meanwhile may have been replaced by one that is not in the list.
    return versions.every((version) => version !== undefined) ? versions : this.ofUser(user, auids);
  }

  watchUser(user: string, listener: Listener): void {
    this.#interest.add(user);
    this.#listeners.add(user, listener);
  }

  unwatchUser(user: string, listener: Listener): void {
    this.#listeners.delete(user, listener);
  }

  async findService(uri: string): Promise<{ owner: string } | undefined> {
    const owner = await this.#services.ownerOf(uri);
    return owner === undefined ? undefined : { owner };
  }

  async dereference(
    uri: string,
    owner: string,
    reaches = (key: DocumentKey) => key.user === owner,
  ): Promise<ElementReference | undefined> {
    if (uri.length > MAX_URI_LENGTH) return undefined;
    await this.tasks.pace(owner, uri.length);
    try {
      const { key, selector } = parseTarget(
        relativeTo(this.root(), uri) ?? '',
        this.usages,
        this.domains,
      );
      if (!selector || selector.terminal || selector.unbound || !reaches(key)) return undefined;
      const version = await this.get(key);
      return version && { version, steps: selector.steps };
    } catch (error) {
      if (error instanceof XcapRefusal) return undefined;
      throw error;
    }
  }

  async #compute(key: DocumentKey): Promise<Version> {
    const { auid, user, name } = key;
    if (auid === CAPABILITIES.auid) return this.#capabilities;
    const document =
      auid === 'rls-services'
        ? await this.#services.unionOf(await this.#table.named(auid, name))
        : directoryOf(await this.list(user), this.usages, this.root());
    return computed(key, document);
  }

  /** The version with this entity tag, or whichever has replaced it by the time it is read. */
  async #load(key: DocumentKey, etag: string): Promise<Version | undefined> {
    const read = async (): Promise<Version | undefined> => {
      const row = await this.#table.get(key);
      if (row) this.#versions.set(row.etag, row);
      return row;
    };
    // A user's rows are read one by one, since many large rows would delay the rest of a batch.
    return (
      this.cached(etag) ?? this.#loading.run(key.user, async () => this.cached(etag) ?? read())
    );
  }

  async #checkRoom(user: string): Promise<void> {
    const { maxXcapDocuments } = this.options.limits;
    if ((await this.#table.list(user)).length < maxXcapDocuments) return;
    throw conflict('constraint-failure', `A user may have ${maxXcapDocuments} documents`);
  }

  async #commit(key: DocumentKey, change: Change): Promise<boolean> {
    const { before, after } = change;
    const claims = await this.#services.claims(key, before, after);
    try {
      if (!(await this.#table.write(key, before?.etag, after, claims))) return false;
    } catch (error) {
      // A write that failed may have happened all the same.
      this.#announce(key);
      throw error;
    }
    if (after) this.#versions.set(after.etag, after);
    this.#announce(key, change);
    return true;
  }

  #announce(key: DocumentKey, change?: Change): void {
    for (const listener of this.#listeners.get(key.user)) listener(key, change);
  }
}

function computed(key: DocumentKey, document: string): Version {
  return versionOf(key, contentToken(idOf(key) + document), document);
}
