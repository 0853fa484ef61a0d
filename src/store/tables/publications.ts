import type { Database } from '../database.js';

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
  /** Whether a PUBLISH or the HTTP API made the publication. */
  readonly origin: 'sip' | 'api';
}

const TAGGED = 'resource = ? AND event = ? AND etag = ?';

/** A publication changes only while its entity tag is the expected one; false says it was not. */
export class PublicationTable {
  constructor(private readonly database: Database) {}

  /** Newest first. */
  list({ resource, event }: PublicationKey): Promise<PublicationRow[]> {
    return this.database.read(
      `SELECT id, etag, created_at AS "createdAt", expires_at AS "expiresAt", document, origin
       FROM publications WHERE resource = ? AND event = ? ORDER BY created_at DESC, id`,
      resource,
      event,
    );
  }

  async insert({ resource, event }: PublicationKey, row: PublicationRow): Promise<void> {
    await this.database.write(
      `INSERT INTO publications
         (resource, event, etag, id, created_at, expires_at, document, origin)
       VALUES (?, ?, ?, ?, ?, ?, ?, ?)`,
      resource,
      event,
      row.etag,
      row.id,
      row.createdAt,
      row.expiresAt,
      row.document,
      row.origin,
    );
  }

  async replace(key: PublicationKey, expected: string, row: PublicationRow): Promise<boolean> {
    const changed = await this.database.write(
      `UPDATE publications SET etag = ?, expires_at = ?, document = ? WHERE ${TAGGED} AND id = ?`,
      row.etag,
      row.expiresAt,
      row.document,
      key.resource,
      key.event,
      expected,
      row.id,
    );
    return changed > 0;
  }

  async remove({ resource, event }: PublicationKey, expected: string): Promise<boolean> {
    const sql = `DELETE FROM publications WHERE ${TAGGED}`;
    return (await this.database.write(sql, resource, event, expected)) > 0;
  }

  /** Removes up to `limit` expired publications. Of several nodes, one learns of each. */
  async removeExpired(now: number, limit: number): Promise<PublicationKey[]> {
    const expired = 'SELECT resource, event, id FROM publications WHERE expires_at <= ? LIMIT ?';
    // Looking first spares an idle server a write lock every second.
    if ((await this.database.read(expired, now, 1)).length === 0) return [];
    const unlocked = this.database.shared ? `${expired} FOR UPDATE SKIP LOCKED` : expired;
    return this.database.writeReturning(
      `DELETE FROM publications WHERE (resource, event, id) IN (${unlocked})
       RETURNING resource, event`,
      now,
      limit,
    );
  }
}
