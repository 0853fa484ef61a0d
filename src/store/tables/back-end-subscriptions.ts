import { randomToken } from '../../runtime/token.js';
import type { Database } from '../database.js';
import type { PageRequest } from './directory.js';

export interface BackEndKey {
  readonly resource: string;
  readonly event: string;
  /** Empty for the subscription that all watchers share. */
  readonly watcher: string;
}

export interface BackEndRow extends BackEndKey {
  readonly id: string;
  readonly domain: string;
  /** Changes with every write. */
  readonly etag: string;
  readonly node: string;
  readonly status: string;
  readonly detail: string;
  readonly document: string | null;
}

export type ListedBackEnd = Omit<BackEndRow, 'document'>;

const LISTED = 'id, resource, event, watcher, domain, etag, node, status, detail';

/** A write resolves to false, and changes nothing, unless the row is as the caller last read it. */
export class BackEndTable {
  constructor(private readonly database: Database) {}

  async find(id: string): Promise<BackEndRow | undefined> {
    const sql = `SELECT ${LISTED}, document FROM back_end_subscriptions WHERE id = ?`;
    return (await this.database.read<BackEndRow>(sql, id))[0];
  }

  async insert(row: BackEndRow): Promise<boolean> {
    const { id, resource, event, watcher, domain, etag, node, status, detail, document } = row;
    const sql = `INSERT INTO back_end_subscriptions (${LISTED}, document)
      VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING`;
    const values = [id, resource, event, watcher, domain, etag, node, status, detail, document];
    return (await this.database.write(sql, ...values)) > 0;
  }

  async replace(expected: string, row: BackEndRow): Promise<boolean> {
    const { id, etag, node, status, detail, document } = row;
    const sql = `UPDATE back_end_subscriptions
      SET etag = ?, node = ?, status = ?, detail = ?, document = ? WHERE id = ? AND etag = ?`;
    return (await this.database.write(sql, etag, node, status, detail, document, id, expected)) > 0;
  }

  async remove(id: string, expected: string): Promise<boolean> {
    const sql = 'DELETE FROM back_end_subscriptions WHERE id = ? AND etag = ?';
    return (await this.database.write(sql, id, expected)) > 0;
  }

  /** A page of this node's rows, in order of id. */
  owned({ after, limit }: PageRequest): Promise<ListedBackEnd[]> {
    const sql = `SELECT ${LISTED} FROM back_end_subscriptions
      WHERE node = ? AND id > ? ORDER BY id LIMIT ?`;
    return this.database.read(sql, this.database.node, after, limit);
  }

  /** Takes over up to `limit` rows of dead nodes. Only for a shared database. */
  adopt(limit: number): Promise<ListedBackEnd[]> {
    return this.database.writeReturning(
      `UPDATE back_end_subscriptions SET node = ?, etag = ? WHERE id = ANY (ARRAY(
         SELECT id FROM back_end_subscriptions
         WHERE node = ANY (ARRAY(SELECT id FROM nodes WHERE alive_until IS NULL))
         LIMIT ? FOR UPDATE SKIP LOCKED))
       RETURNING ${LISTED}`,
      this.database.node,
      randomToken(),
      limit,
    );
  }

  /** A page of every node's rows for one upstream, in order of id. */
  inDomain(domain: string, { after, limit }: PageRequest): Promise<ListedBackEnd[]> {
    const sql = `SELECT ${LISTED} FROM back_end_subscriptions
      WHERE domain = ? AND id > ? ORDER BY id LIMIT ?`;
    return this.database.read(sql, domain, after, limit);
  }

  /** Every node's rows for one resource, each with its copy. */
  ofResource(resource: string, limit: number): Promise<BackEndRow[]> {
    const sql = `SELECT ${LISTED}, document FROM back_end_subscriptions
      WHERE resource = ? ORDER BY watcher, event LIMIT ?`;
    return this.database.read(sql, resource, limit);
  }

  counts(): Promise<{ domain: string; status: string; count: number }[]> {
    return this.database.read(
      'SELECT domain, status, COUNT(*) AS count FROM back_end_subscriptions GROUP BY domain, status',
    );
  }
}
