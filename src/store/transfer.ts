// Copies a SQLite database into PostgreSQL, in one transaction.
import type pg from 'pg';
import type { Log } from '../runtime/log.js';
import { randomToken } from '../runtime/token.js';
import { StorageError } from './database.js';
import { Connector } from './postgres/connection.js';
import { openSchema } from './postgres/schema.js';
import type { Sqlite } from './sqlite/binding.js';
import { LOCAL_NODE } from './sqlite/database.js';
import { openSource } from './sqlite/source.js';

export interface TransferProgress {
  readonly table: string;
  readonly copied: number;
  readonly total: number;
}

/** Tables that are not copied, because every database fills them for itself. */
const OWN_TABLES = ['health', 'credentials_revision', 'secrets', 'nonce_uses'];
const PAGE_ROWS = 1000;
const PAGE_CHARACTERS = 8 << 20;

/** Resolves to each table's row count in the target. A failed transfer copies nothing. */
export async function transfer(
  path: string,
  url: string,
  report: (progress: TransferProgress) => void,
  log?: Log,
): Promise<Map<string, number>> {
  const opened: Sqlite.Database[] = [];
  let target: pg.Client | undefined;
  try {
    const source = openSource(path, opened);
    target = await openSchema(new Connector(url, `presenced ${randomToken()}`, log), log);
    const tables = source
      .prepare<[], string>(
        `SELECT name FROM sqlite_schema WHERE type = 'table' AND name NOT LIKE 'sqlite%'`,
      )
      .pluck()
      .all()
      .filter((table) => !OWN_TABLES.includes(table));
    const counts = new Map<string, number>();
    source.exec('BEGIN');
    await target.query('BEGIN');
    // Record the SQLite server as a dead node, so that the cluster takes over its subscriptions.
    await target.query('INSERT INTO nodes VALUES ($1) ON CONFLICT DO NOTHING', [LOCAL_NODE]);
    for (const table of tables) counts.set(table, await copyTable(source, target, table, report));
    await target.query('UPDATE credentials_revision SET revision = revision + 1');
    await target.query('COMMIT');
    return counts;
  } finally {
    await target?.end();
    for (const connection of opened) connection.close();
  }
}

async function copyTable(
  source: Sqlite.Database,
  target: pg.Client,
  table: string,
  report: (progress: TransferProgress) => void,
): Promise<number> {
  const name = target.escapeIdentifier(table);
  const counting = `SELECT count(*) AS count FROM ${name}`;
  const countInTarget = async () =>
    (await target.query<{ count: number }>(counting)).rows[0]?.count;
  if (await countInTarget()) {
    throw new StorageError(
      `The target already has ${table}: give an empty database. Nothing was copied`,
    );
  }
  const total = source.prepare<[], number>(counting).pluck().get() ?? 0;
  let copied = 0;
  for (const page of pagesOf(source.prepare(`SELECT * FROM ${name}`).iterate())) {
    const sql = `INSERT INTO ${name} SELECT * FROM json_populate_recordset(NULL::${name}, $1)`;
    await target.query(sql, [`[${page.join()}]`]);
    report({ table, copied: (copied += page.length), total });
  }
  const found = await countInTarget();
  if (found !== total) {
    throw new StorageError(`${table} has ${total} rows, but ${found} arrived. Nothing was copied`);
  }
  return total;
}

function* pagesOf(rows: Iterable<unknown>): Iterable<string[]> {
  let [page, size] = [[] as string[], 0];
  for (const row of rows) {
    const json = JSON.stringify(row);
    page.push(json);
    size += json.length;
    if (page.length < PAGE_ROWS && size < PAGE_CHARACTERS) continue;
    yield page;
    [page, size] = [[], 0];
  }
  if (page.length > 0) yield page;
}
