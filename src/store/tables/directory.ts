// Lists and counts for the HTTP API and the metrics. Queries share a thread with commits, so each
// listing reads a bounded range.
import type { Database, Step, Value } from '../database.js';
import type { PublicationKey, PublicationRow } from './publications.js';
import { COLUMNS, type SubscriptionRow } from './subscriptions.js';

export interface PageRequest {
  /** The key of the last row of the page before; empty for the first page. */
  readonly after: string;
  readonly limit: number;
}

export type ListedPublication = PublicationKey & Omit<PublicationRow, 'document' | 'origin'>;

export type ListedWatcher = Pick<SubscriptionRow, 'watcher' | 'event' | 'kind'>;

type Condition = readonly [sql: string, ...values: Value[]];

/** A table in which addresses are looked for. `column` holds the address, and leads an index. */
interface Source {
  readonly table: string;
  readonly column: string;
  /** A further column in which a search looks. */
  readonly name?: string;
  readonly only?: Condition;
}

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
  resources(event: string, search: string, page: PageRequest): Promise<string[]> {
    const only = ['event = ?', event] as const;
    const sources = TABLES.map((table) => ({ table, column: 'resource', only }));
    return this.#search(sources, search, page);
  }

  /** Like `resources`, for every address of which the server holds anything that can be shown. */
  addresses(search: string, now: number, page: PageRequest): Promise<string[]> {
    const isLive = ['expires_at > ?', now] as const;
    // The `xui` of an address with a slash is escaped, and so would sort into the wrong page.
    const hasLists = ["auid = 'rls-services' AND xui NOT LIKE '%!%2F%' ESCAPE '!'"] as const;
    const whole = [...TABLES, 'back_end_subscriptions', 'shared_lists', 'mailbox_members'];
    const sources: Source[] = [
      ...whole.map((table) => ({ table, column: 'resource' })),
      { table: 'sip_users', column: 'address', name: 'name' },
      { table: 'bindings', column: 'address', only: isLive },
      { table: 'waiting_watchers', column: 'resource', only: isLive },
      { table: 'services', column: 'uri', only: ["name = 'index'"] },
      { table: 'documents', column: 'xui', only: hasLists },
    ];
    return this.#search(sources, search, page);
  }

  /** Some of the subscriptions to a resource, in no order, so that a crowd need not be sorted. */
  watchers(resource: string, limit: number): Promise<ListedWatcher[]> {
    const sql = 'SELECT watcher, event, kind FROM subscriptions WHERE resource = ? LIMIT ?';
    return this.database.read(sql, resource, limit);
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

  async #search(sources: readonly Source[], search: string, page: PageRequest): Promise<string[]> {
    const found: string[] = [];
    for (let from: string | undefined = page.after; from !== undefined;) {
      const [start, end]: [string, string | undefined] = [
        from,
        await this.#endOfSlice(sources, from),
      ];
      const selects = sources.map((source) => selectFrom(source, start, end, search));
      const rows = await this.database.read<{ resource: string }>(
        `${selects.map(({ sql }) => sql).join(' UNION ')} ORDER BY resource LIMIT ?`,
        ...selects.flatMap(({ values }) => values),
        page.limit - found.length,
      );
      found.push(...rows.map(({ resource }) => resource));
      from = found.length < page.limit ? end : undefined;
    }
    return found;
  }

  /** The last address of the slice after `from`; undefined if no table has a full slice left. */
  async #endOfSlice(sources: readonly Source[], from: string): Promise<string | undefined> {
    const ends = sources.map(
      ({ table, column }) =>
        `SELECT (SELECT ${column} FROM ${table} WHERE ${column} > ?
                 ORDER BY ${column} LIMIT 1 OFFSET ${SLICE}) AS resource`,
    );
    const sql = `SELECT MIN(resource) AS resource FROM (${ends.join(' UNION ALL ')}) AS ends`;
    const values = sources.map(() => from);
    const [row] = await this.database.read<{ resource: string | null }>(sql, ...values);
    return row?.resource ?? undefined;
  }

  async #count(from: string, ...values: string[]): Promise<number> {
    const sql = `SELECT CAST(COUNT(*) AS INTEGER) AS count FROM ${from}`;
    return (await this.database.read<{ count: number }>(sql, ...values))[0]?.count ?? 0;
  }
}

/** The addresses after `start`, up to and including `end`, that hold `search`. */
function selectFrom(source: Source, start: string, end: string | undefined, search: string): Step {
  const { table, column, name, only } = source;
  const searched = spellingsOf(search).map((text): [string, string] => [column, text]);
  if (name) searched.push([name, search]);
  const matches = searched.map(([each]) => `LOWER(${each}) LIKE LOWER(?) ESCAPE '!'`).join(' OR ');
  const conditions: Condition[] = [[`${column} > ?`, start]];
  if (end !== undefined) conditions.push([`${column} <= ?`, end]);
  if (only) conditions.push(only);
  conditions.push([`(${matches})`, ...searched.map(([, text]) => containing(text))]);
  return {
    sql: `SELECT ${column} AS resource FROM ${table}
      WHERE ${conditions.map(([sql]) => sql).join(' AND ')}`,
    values: conditions.flatMap(([, ...values]) => values),
  };
}

/** `text` as it was typed, and as an address holds it: "jürgen" is stored as "j%C3%BCrgen". */
export function spellingsOf(text: string): string[] {
  return [...new Set([text, encodeURI(text).replaceAll('#', '%23')])];
}

/** The pattern that finds `text` anywhere, for `LIKE ? ESCAPE '!'`. */
export function containing(text: string): string {
  return `%${text.replace(/[%_!]/g, '!$&')}%`;
}
