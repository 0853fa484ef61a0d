import type { Database, Step } from '../database.js';

/** What identifies a call. Each value is a hash, and the last three are empty if not known. */
export interface CallKey {
  readonly call: string;
  readonly direction: string;
  readonly localTag: string;
  readonly remoteTag: string;
}

/** The most ended calls that are kept for one resource. */
const MAX_PER_RESOURCE = 1000;

export class EndedCallTable {
  constructor(private readonly database: Database) {}

  /** The ended calls of a resource that have one of these `call` values, and perhaps others. */
  async find(resource: string, calls: readonly string[]): Promise<CallKey[]> {
    const sorted = calls.toSorted();
    const [first, last] = [sorted[0], sorted.at(-1)];
    if (first === undefined || last === undefined) return [];
    // A range is one prepared statement for any number of calls, and exact for a single one.
    return this.database.read(
      `SELECT call, direction, local_tag AS "localTag", remote_tag AS "remoteTag"
       FROM ended_calls WHERE resource = ? AND call BETWEEN ? AND ?`,
      resource,
      first,
      last,
    );
  }

  /** The steps that record calls as ended, for the transaction that stores their publication. */
  stepsToAdd(resource: string, keys: readonly CallKey[], expiresAt: number): Step[] {
    if (keys.length === 0) return [];
    // Every node inserts in the same order, so that two nodes cannot deadlock.
    const sorted = keys.toSorted((a, b) => (a.call < b.call ? -1 : 1));
    const inserts = sorted.slice(0, MAX_PER_RESOURCE).map((key) => ({
      sql: `INSERT INTO ended_calls (resource, call, direction, local_tag, remote_tag, expires_at)
            VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING`,
      values: [resource, key.call, key.direction, key.localTag, key.remoteTag, expiresAt],
    }));
    const trim = `DELETE FROM ended_calls WHERE resource = ? AND expires_at < (
      SELECT expires_at FROM ended_calls WHERE resource = ?
      ORDER BY expires_at DESC LIMIT 1 OFFSET ${MAX_PER_RESOURCE - 1})`;
    return [...inserts, { sql: trim, values: [resource, resource] }];
  }

  async removeExpired(now: number): Promise<void> {
    const expired = 'FROM ended_calls WHERE expires_at <= ?';
    // Reading first spares an idle server the write lock.
    const found = await this.database.read(`SELECT 1 ${expired} LIMIT 1`, now);
    if (found.length > 0) await this.database.write(`DELETE ${expired}`, now);
  }
}
