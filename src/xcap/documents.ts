import { LRUCache } from 'lru-cache';
import type { Domains } from '../auth/domains.js';
import { KeyedMutex } from '../runtime/keyed-mutex.js';
import { Multimap } from '../runtime/multimap.js';
import { contentToken, randomToken } from '../runtime/token.js';
import type { Database } from '../store/database.js';
import {
  type DocumentKey,
  type DocumentRow,
  DocumentTable,
  idOf,
  type TaggedKey,
} from '../store/tables/documents.js';
import { serialize, XML_DECLARATION } from '../xml/serialize.js';
import { rootOf, type XmlDocument, type XmlElement } from '../xml/tree.js';
import { CAPABILITIES, isComputed } from './access.js';
import { conflict, XcapRefusal } from './error.js';
import { servicesIn } from './lists.js';
import { bindingsSize, select } from './nodes.js';
import { Services, unionOf } from './services.js';
import type { DocumentSource } from './source.js';
import { parseTarget, relativeTo } from './uri.js';
import { capabilities, type Usages } from './usages.js';
import { Version } from './version.js';

export interface DocumentOptions {
  readonly database: Database;
  readonly usages: Usages;
  readonly domains: Domains;
  /** The XCAP root as clients reach it, ending in "/". */
  readonly root: () => string;
  /** Whether an address names a user or a presentity, so that no list may take it. */
  readonly exists: (address: string) => Promise<boolean>;
  readonly limits: {
    readonly maxXcapDocumentSize: number;
    readonly maxXcapDocuments: number;
    readonly cacheSize: number;
  };
}

/** What a document is to become. Without `text` the tree is written out. */
export interface Content {
  readonly tree: XmlDocument;
  readonly text?: string;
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
/** Bounds the namespace declarations in scope, which are repeated for each extracted element. */
const MAX_BINDINGS_SIZE = 32_768;
/** The fixed cost of one cache entry, in characters of document text. */
const ENTRY_SIZE = 100;

/**
 * The committed documents. The database says which entity tag is current, and the cache only maps
 * tags to content, so a read never misses another node's write.
 */
export class Documents implements DocumentSource {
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
  readonly #listeners = new Multimap<string, Listener>();

  constructor(private readonly options: DocumentOptions) {
    const { database, usages, limits } = options;
    this.usages = usages;
    this.domains = options.domains;
    this.root = options.root;
    this.#table = new DocumentTable(database);
    this.#services = new Services(this.#table, options.exists);
    this.#capabilities = computed(CAPABILITIES, capabilities(usages));
    this.#versions = new LRUCache<string, Version>({
      maxSize: limits.cacheSize,
      sizeCalculation: ({ document }) => document.length + ENTRY_SIZE,
    });
    database.on('changed', (change) => {
      if (change.table === 'documents') this.#announce(change);
    });
    database.on('resync', () => {
      for (const user of this.#listeners.keys()) {
        for (const listener of this.#listeners.get(user)) listener();
      }
    });
  }

  async get(key: DocumentKey): Promise<Version | undefined> {
    if (isComputed(key)) {
      if (key.auid === CAPABILITIES.auid) return this.#capabilities;
      const rows = await this.#table.named(key.auid, key.name);
      return computed(key, unionOf(rows.map((row) => this.#versionOf(row))));
    }
    const etag = await this.#table.etag(key);
    if (etag === undefined) return undefined;
    const cached = this.cached(etag);
    if (cached) return cached;
    const row = await this.#table.get(key);
    return row && this.#versionOf(row);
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
   * Commits what `edit` makes of a document, or removes the document if `edit` returns undefined.
   * `edit` runs again if another node wrote first.
   */
  change(
    key: DocumentKey,
    edit: (current: Version | undefined) => Content | undefined,
  ): Promise<Change> {
    // Locking by user, not by document, keeps the count of a user's documents exact.
    return this.#mutex.run(key.user, async () => {
      for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
        const before = await this.get(key);
        const content = edit(before);
        const change = { before, after: content && this.#validated(key, content) };
        if (!before) await this.#checkRoom(key.user);
        if (await this.#commit(key, change)) return change;
      }
      const headers = { 'Retry-After': '1' };
      throw new XcapRefusal(503, 'Others keep changing the document', { headers });
    });
  }

  async ofUser(user: string, auids: readonly string[]): Promise<readonly Version[]> {
    if (auids.length === 0) return [];
    return (await this.#table.ofUser(user, auids)).map((row) => this.#versionOf(row));
  }

  watchUser(user: string, listener: Listener): void {
    this.#listeners.add(user, listener);
  }

  unwatchUser(user: string, listener: Listener): void {
    this.#listeners.delete(user, listener);
  }

  async findService(uri: string): Promise<{ owner: string; service: XmlElement } | undefined> {
    const claimant = await this.#table.claimant(uri);
    if (claimant?.name !== 'index') return undefined;
    const index = await this.get({ ...claimant, auid: 'rls-services' });
    const found = index && servicesIn(rootOf(index.tree)).find(({ address }) => address === uri);
    return found && { owner: claimant.user, service: found.service };
  }

  async findElement(uri: string): Promise<{ owner: string; element: XmlElement } | undefined> {
    try {
      const { key, selector } = parseTarget(
        relativeTo(this.root(), uri) ?? '',
        this.usages,
        this.domains,
      );
      if (!selector || selector.terminal || selector.unbound || isComputed(key)) return undefined;
      const version = await this.get(key);
      const selected = version && select(version.tree, selector.steps);
      return selected && { owner: key.user, element: selected.element };
    } catch (error) {
      if (error instanceof XcapRefusal) return undefined;
      throw error;
    }
  }

  #validated(key: DocumentKey, { tree, text }: Content): Version {
    const { maxXcapDocumentSize } = this.options.limits;
    const document = text ?? `${XML_DECLARATION}${serialize(tree)}\n`;
    if (Buffer.byteLength(document) > maxXcapDocumentSize) {
      throw new XcapRefusal(413, `A document may have ${maxXcapDocumentSize} bytes`);
    }
    if (bindingsSize(rootOf(tree)) > MAX_BINDINGS_SIZE) {
      throw new XcapRefusal(
        400,
        `The namespace declarations in scope may have ${MAX_BINDINGS_SIZE} characters`,
      );
    }
    this.usages.get(key.auid)?.validate?.(rootOf(tree), key);
    return new Version(key, randomToken(), document, tree);
  }

  async #checkRoom(user: string): Promise<void> {
    const { maxXcapDocuments } = this.options.limits;
    if ((await this.#table.list(user)).length < maxXcapDocuments) return;
    throw conflict('constraint-failure', `A user may have ${maxXcapDocuments} documents`);
  }

  async #commit(key: DocumentKey, change: Change): Promise<boolean> {
    const { before, after } = change;
    const claims = await this.#services.claims(before, after);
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

  #versionOf(row: DocumentRow): Version {
    const version = this.cached(row.etag) ?? new Version(row, row.etag, row.document);
    this.#versions.set(row.etag, version);
    return version;
  }
}

function computed(key: DocumentKey, document: string): Version {
  return new Version(key, contentToken(idOf(key) + document), document);
}
