import type { Database, Step } from '../database.js';
import { StoredKeys } from '../stored-keys.js';

export interface PublicationKey {
  readonly resource: string;
  readonly event: string;
}

export interface PublicationRow {
  readonly id: string;
  readonly etag: string;
  readonly createdAt: number;
  readonly expiresAt: number;
  readonly document: string;
  /** Whether a PUBLISH, the HTTP API or an unsolicited NOTIFY made the publication. */
  readonly origin: 'sip' | 'api' | 'notify';
}

/** What is committed together with the write of one publication. */
export interface SideEffects {
  /** Other publications of the resource that get a new document and keep their entity tags. */
  readonly revised: readonly PublicationRow[];
  /** Other publications of the resource that are removed. */
  readonly evicted: readonly PublicationRow[];
  /** Writes to other tables. */
  readonly steps: readonly Step[];
}

const TAGGED = 'resource = ? AND event = ? AND etag = ?';

/** A write resolves to false, and changes nothing, unless the entity tag is the expected one. */
export class PublicationTable {
  constructor(private readonly database: Database) {}

  /** The resources that have publications of an event. Whoever inserts one must add its key. */
  resources(event: string): StoredKeys {
    const source = { table: 'publications', column: 'resource', condition: 'event = ?' };
    return new StoredKeys(this.database, source, [event]);
  }

  /** Newest first. */
  list({ resource, event }: PublicationKey): Promise<PublicationRow[]> {
    return this.database.read(
      `SELECT id, etag, created_at AS "createdAt", expires_at AS "expiresAt", document, origin
       FROM publications WHERE resource = ? AND event = ? ORDER BY created_at DESC, id`,
      resource,
      event,
    );
  }

  async insert(key: PublicationKey, row: PublicationRow, effects?: SideEffects): Promise<void> {
    const { etag, id, createdAt, expiresAt, document, origin } = row;
    const sql = `INSERT INTO publications
      (resource, event, etag, id, created_at, expires_at, document, origin)
      VALUES (?, ?, ?, ?, ?, ?, ?, ?)`;
    const values = [key.resource, key.event, etag, id, createdAt, expiresAt, document, origin];
    await this.#write(key, id, { sql, values }, effects);
  }

  replace(
    key: PublicationKey,
    expected: string,
    row: PublicationRow,
    effects?: SideEffects,
  ): Promise<boolean> {
    return this.#write(key, row.id, update(key, expected, row), effects);
  }

  async remove(key: PublicationKey, expected: string): Promise<boolean> {
    const { sql, values } = deletion(key, expected);
    return (await this.database.write(sql, ...values)) > 0;
  }

  /** Removes up to `limit` expired publications. In a cluster, each is returned to one node. */
  async removeExpired(now: number, limit: number): Promise<(PublicationKey & { etag: string })[]> {
    const expired = 'SELECT resource, event, id FROM publications WHERE expires_at <= ? LIMIT ?';
    // Reading first spares an idle server a write lock every second.
    if ((await this.database.read(expired, now, 1)).length === 0) return [];
    const unlocked = this.database.shared ? `${expired} FOR UPDATE SKIP LOCKED` : expired;
    return this.database.writeReturning(
      `DELETE FROM publications WHERE (resource, event, id) IN (${unlocked})
       RETURNING resource, event, etag`,
      now,
      limit,
    );
  }

  async #write(
    key: PublicationKey,
    id: string,
    own: Step,
    effects?: SideEffects,
  ): Promise<boolean> {
    if (!effects) return (await this.database.write(own.sql, ...own.values)) > 0;
    const writes = [
      { id, step: { ...own, required: true } },
      ...effects.revised.map((row) => ({ id: row.id, step: update(key, row.etag, row) })),
      ...effects.evicted.map((row) => ({ id: row.id, step: deletion(key, row.etag) })),
    ];
    // Every node locks the rows in order of id, so that two nodes cannot deadlock.
    writes.sort((a, b) => (a.id < b.id ? -1 : 1));
    return this.database.transaction([...writes.map(({ step }) => step), ...effects.steps]);
  }
}

function update({ resource, event }: PublicationKey, expected: string, row: PublicationRow): Step {
  return {
    sql: `UPDATE publications SET etag = ?, expires_at = ?, document = ? WHERE ${TAGGED} AND id = ?`,
    values: [row.etag, row.expiresAt, row.document, resource, event, expected, row.id],
  };
}

function deletion({ resource, event }: PublicationKey, expected: string): Step {
  return { sql: `DELETE FROM publications WHERE ${TAGGED}`, values: [resource, event, expected] };
}
