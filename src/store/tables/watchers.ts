import type { Database } from '../database.js';

export interface WatcherRow {
  readonly id: string;
  readonly watcher: string;
  readonly expiresAt: number;
}

const COLUMNS = 'id, watcher, expires_at AS "expiresAt"';

/** Who watches the presence of a resource, on any node, and who awaits authorization. */
export class WatcherTable {
  constructor(private readonly database: Database) {}

  /** Omits list subscriptions, whose Request-URI may be anybody's address (RFC 5367). */
  subscribed(resource: string, now: number): Promise<WatcherRow[]> {
    const sql = `SELECT ${COLUMNS} FROM subscriptions
      WHERE resource = ? AND event = 'presence' AND kind IS NULL AND expires_at > ?`;
    return this.database.read(sql, resource, now);
  }

  waiting(resource: string, now: number): Promise<WatcherRow[]> {
    const sql = `SELECT ${COLUMNS} FROM waiting_watchers WHERE resource = ? AND expires_at > ?`;
    return this.database.read(sql, resource, now);
  }

  /** Does nothing if the resource or the watcher already has `limit` other waiting entries. */
  async addWaiting(resource: string, row: WatcherRow, now: number, limit: number): Promise<void> {
    const { id, watcher, expiresAt } = row;
    await this.database.transaction([
      { sql: 'DELETE FROM waiting_watchers WHERE expires_at <= ?', values: [now] },
      {
        sql: 'DELETE FROM waiting_watchers WHERE resource = ? AND watcher = ?',
        values: [resource, watcher],
      },
      {
        sql: `INSERT INTO waiting_watchers (resource, watcher, id, expires_at)
          SELECT ?, ?, ?, CAST(? AS BIGINT)
          WHERE (SELECT count(*) FROM waiting_watchers WHERE resource = ?) < ?
            AND (SELECT count(*) FROM waiting_watchers WHERE watcher = ?) < ?
          ON CONFLICT DO NOTHING`,
        values: [resource, watcher, id, expiresAt, resource, limit, watcher, limit],
      },
    ]);
  }

  async removeWaiting(resource: string, id: string): Promise<void> {
    const sql = 'DELETE FROM waiting_watchers WHERE resource = ? AND id = ?';
    await this.database.write(sql, resource, id);
  }
}
