import type { Database, Step } from '../database.js';
import { StoredKeys } from '../stored-keys.js';

export interface DocumentKey {
  readonly auid: string;
  /** An address of record; empty in the global tree. */
  readonly user: string;
  readonly name: string;
}

export interface TaggedKey extends DocumentKey {
  readonly etag: string;
}

export interface DocumentRow extends TaggedKey {
  readonly document: string;
}

/** The service URIs that a write gives to its document, and those that it takes away. */
export interface Claims {
  readonly added: readonly string[];
  readonly removed: readonly string[];
}

const USER = `replace(xui, '%2F', '/') AS "user"`;
const TAGGED = `auid, ${USER}, name, etag`;
const KEY = 'xui = ? AND auid = ? AND name = ?';

/** Escapes slashes. The escape is reversible, because no address of record holds "%2F". */
export function xuiOf(user: string): string {
  return user.replaceAll('/', '%2F');
}

function valuesOf({ auid, user, name }: DocumentKey): string[] {
  return [xuiOf(user), auid, name];
}

/** A document's key as one string, as PostgreSQL notifications spell it. */
export function idOf({ auid, user, name }: DocumentKey): string {
  return `${auid}/${xuiOf(user)}/${name}`;
}

export function keyOf(id: string): DocumentKey {
  const [auid = '', xui = '', ...name] = id.split('/');
  return { auid, user: xui.replaceAll('%2F', '/'), name: name.join('/') };
}

export class DocumentTable {
  /** For each application usage, the users who have such a document. */
  readonly #owners = new Map<string, StoredKeys>();
  readonly #services: StoredKeys;

  constructor(private readonly database: Database) {
    this.#services = new StoredKeys(database, { table: 'services', column: 'uri' });
  }

  async etag(key: DocumentKey): Promise<string | undefined> {
    const sql = `SELECT etag FROM documents WHERE ${KEY}`;
    return (await this.database.read<{ etag: string }>(sql, ...valuesOf(key)))[0]?.etag;
  }

  async get(key: DocumentKey): Promise<DocumentRow | undefined> {
    const sql = `SELECT ${TAGGED}, document FROM documents WHERE ${KEY}`;
    return (await this.database.read<DocumentRow>(sql, ...valuesOf(key)))[0];
  }

  /** The keys and entity tags of one user's documents, or of the global tree. */
  list(user: string): Promise<TaggedKey[]> {
    const sql = `SELECT ${TAGGED} FROM documents WHERE xui = ? ORDER BY auid, name`;
    return this.database.read(sql, xuiOf(user));
  }

  /** Like `list`, for some application usages. It needs no read if the user has none of them. */
  async ofUser(user: string, auids: readonly string[]): Promise<TaggedKey[]> {
    const xui = xuiOf(user);
    // Every usage is asked, because the first question begins the reading of its keys.
    const possible = auids.filter((auid) => this.#ownersOf(auid).mayHave(xui));
    if (possible.length === 0) return [];
    return (await this.list(user)).filter(({ auid }) => auids.includes(auid));
  }

  /** Every user's document of this name. */
  named(auid: string, name: string): Promise<DocumentRow[]> {
    return this.database.read(
      `SELECT ${TAGGED}, document FROM documents WHERE auid = ? AND name = ? ORDER BY xui`,
      auid,
      name,
    );
  }

  /** The rls-services document that has this service URI. */
  async claimant(uri: string): Promise<Omit<DocumentKey, 'auid'> | undefined> {
    if (!this.#services.mayHave(uri)) return undefined;
    const sql = `SELECT ${USER}, name FROM services WHERE uri = ?`;
    return (await this.database.read<Omit<DocumentKey, 'auid'>>(sql, uri))[0];
  }

  /**
   * Creates, replaces or (without `next`) removes a document. It changes nothing and resolves to
   * false unless the entity tag is still `expected` and every added service URI is free.
   */
  write(
    key: DocumentKey,
    expected: string | undefined,
    next: Pick<DocumentRow, 'etag' | 'document'> | undefined,
    { added, removed }: Claims,
  ): Promise<boolean> {
    this.#ownersOf(key.auid).add(xuiOf(key.user));
    for (const uri of added) this.#services.add(uri);
    return this.database.transaction([
      { ...swap(key, expected, next), required: true },
      ...removed.map((uri) => ({ sql: 'DELETE FROM services WHERE uri = ?', values: [uri] })),
      // Every node inserts in the same order, so that two writers cannot deadlock.
      ...added.toSorted().map((uri) => ({
        sql: 'INSERT INTO services (uri, xui, name) VALUES (?, ?, ?) ON CONFLICT DO NOTHING',
        values: [uri, xuiOf(key.user), key.name],
        required: true,
      })),
    ]);
  }

  #ownersOf(auid: string): StoredKeys {
    let owners = this.#owners.get(auid);
    if (!owners) {
      const source = { table: 'documents', column: 'xui', condition: 'auid = ?' };
      this.#owners.set(auid, (owners = new StoredKeys(this.database, source, [auid])));
    }
    return owners;
  }
}

function swap(
  key: DocumentKey,
  expected: string | undefined,
  next: Pick<DocumentRow, 'etag' | 'document'> | undefined,
): Step {
  const where = [...valuesOf(key), expected ?? null];
  if (!next) return { sql: `DELETE FROM documents WHERE ${KEY} AND etag = ?`, values: where };
  if (expected) {
    return {
      sql: `UPDATE documents SET etag = ?, document = ? WHERE ${KEY} AND etag = ?`,
      values: [next.etag, next.document, ...where],
    };
  }
  return {
    sql: `INSERT INTO documents (xui, auid, name, etag, document) VALUES (?, ?, ?, ?, ?)
          ON CONFLICT DO NOTHING`,
    values: [...valuesOf(key), next.etag, next.document],
  };
}
