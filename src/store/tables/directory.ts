// Lists and counts for the HTTP API and the metrics. Queries share a thread with commits, so each
// listing reads a bounded range.
import type { Database } from '../database.js';
import type { PublicationKey, PublicationRow } from './publications.js';
import { COLUMNS, type SubscriptionRow } from './subscriptions.js';

export interface PageRequest {
  /** The key of the last row of the page before; empty for the first page. */
  readonly after: string;
  readonly limit: number;
}

export type ListedPublication = PublicationKey & Omit<PublicationRow, 'document' | 'origin'>;

/** The rows of each table that one query of a search looks at. */
const SLICE = 2000;
const TABLES = ['publications', 'subscriptions'];

export class Directory {
  constructor(private readonly database: Database) {}

  async counts(): Promise<{ publications: number; subscriptions: number }> {
    const [publications, subscriptions] = await Promise.all([
      this.#count('publications'),
      this.#count('subscriptions'),
    ]);
    return { publications, subscriptions };
  }

  countWatchers({ resource, event }: PublicationKey): Promise<number> {
    return this.#count('subscriptions WHERE resource = ? AND event = ?', resource, event);
  }

  /** The resources that publish or are watched, and whose address holds `search` in any case. */
  async resources(event: string, search: string, page: PageRequest): Promise<string[]> {
    const pattern = containing(search.toLowerCase());
    const found: string[] = [];
    for (let from: string | undefined = page.after; from !== undefined;) {
      const to: string | undefined = await this.#endOfSlice(from);
      const range = to === undefined ? 'resource > ?' : 'resource > ? AND resource <= ?';
      const values = [from, ...(to === undefined ? [] : [to]), event, pattern];
      const where = `${range} AND event = ? AND LOWER(resource) LIKE ? ESCAPE '!'`;
      const selects = TABLES.map((table) => `SELECT resource FROM ${table} WHERE ${where}`);
      const rows = await this.database.read<{ resource: string }>(
        `${selects.join(' UNION ')} ORDER BY resource LIMIT ?`,
        ...values,
        ...values,
        page.limit - found.length,
      );
      found.push(...rows.map(({ resource }) => resource));
      from = found.length < page.limit ? to : undefined;
    }
    return found;
  }

  /** The page key is the resource, a space and the id. An entity tag changes on every refresh. */
  publications(only: string | undefined, page: PageRequest): Promise<ListedPublication[]> {
    const [resource = '', id = ''] = page.after.split(' ');
    return this.database.read(
      `SELECT resource, event, id, etag, created_at AS "createdAt", expires_at AS "expiresAt"
       FROM publications WHERE resource ${only ? '=' : '>='} ? AND (resource > ? OR id > ?)
       ORDER BY resource, id LIMIT ?`,
      only ?? resource,
      resource,
      id,
      page.limit,
    );
  }

  /** The page key is the subscription's id. */
  subscriptions(only: string | undefined, page: PageRequest): Promise<SubscriptionRow[]> {
    return this.database.read(
      `SELECT ${COLUMNS}
       FROM subscriptions WHERE ${only ? 'resource = ? AND' : ''} id > ? ORDER BY id LIMIT ?`,
      ...(only ? [only] : []),
      page.after,
      page.limit,
    );
  }

  /** The last resource of the slice after `from`; undefined if no table has a full slice left. */
  async #endOfSlice(from: string): Promise<string | undefined> {
    const ends = TABLES.map(
      (table) =>
        `SELECT (SELECT resource FROM ${table} WHERE resource > ?
                 ORDER BY resource LIMIT 1 OFFSET ${SLICE}) AS resource`,
    );
    const sql = `SELECT MIN(resource) AS resource FROM (${ends.join(' UNION ALL ')}) AS ends`;
    const [row] = await this.database.read<{ resource: string | null }>(sql, from, from);
    return row?.resource ?? undefined;
  }

  async #count(from: string, ...values: string[]): Promise<number> {
    const sql = `SELECT CAST(COUNT(*) AS INTEGER) AS count FROM ${from}`;
    return (await this.database.read<{ count: number }>(sql, ...values))[0]?.count ?? 0;
  }
}

/** The pattern that finds `text` anywhere, for `LIKE ? ESCAPE '!'`. */
export function containing(text: string): string {
  return `%${text.replace(/[%_!]/g, '!$&')}%`;
}
