// Checks that a database can hold the tables, and creates or migrates them.
import type pg from 'pg';
import type { Log } from '../../runtime/log.js';
import { type Migration, migrationsAfter } from '../migrations.js';
import { ask, type Connector, drop, DATABASE_TIMEOUT } from './connection.js';
import { cannotOpen, causeOf, hasCode } from './errors.js';

/** "PRES": the key of the advisory lock under which tables are migrated. */
const MIGRATION_LOCK = 0x50524553;
const OWN_DATABASE = 'give presenced a database or a schema of its own';

/** A connection with no time limit, to a database whose tables are up to date. */
export async function openSchema(connector: Connector, log?: Log): Promise<pg.Client> {
  const client = await connector.open();
  try {
    await migrateSchema(client, log);
    return client;
  } catch (error) {
    drop(client);
    await connector.endBackends();
    throw cannotOpen(connector.where, error);
  }
}

/** If nodes start together, one migrates and the others wait. */
async function migrateSchema(client: pg.Client, log?: Log): Promise<void> {
  await requireUnicode(client);
  await client.query(`BEGIN ISOLATION LEVEL READ COMMITTED;
    SET LOCAL idle_in_transaction_session_timeout = ${DATABASE_TIMEOUT};
    SELECT pg_advisory_xact_lock(${MIGRATION_LOCK});
    SET LOCAL lock_timeout = ${DATABASE_TIMEOUT}`);
  const from = await formatOf(client);
  const pending = migrationsAfter(from, 'postgres');
  await apply(client, from, pending).catch((error: unknown) => {
    throw new Error(`${causeOf(error)}${adviceOn(error, from)}`, { cause: error });
  });
  await ask(client, 'COMMIT');
  const to = pending.at(-1)?.version;
  if (from > 0 && to) log?.info('Migrated the database', { from, to });
}

/** Throws unless the tables are those of this version, and the role may read and write them all. */
export async function requireSchema(client: pg.Client): Promise<void> {
  if (migrationsAfter(await formatOf(client), 'postgres').length > 0)
    throw new Error('its tables are gone, or are those of an older version: restart this node');
  const tables = migrationsAfter(0, 'postgres').flatMap(({ sql }) =>
    Array.from(sql.matchAll(/^CREATE (?:UNLOGGED )?TABLE (\w+)/gm), ([, name]) => name),
  );
  const [lacking] = await ask<{ name: string; isThere: boolean }>(
    client,
    `SELECT name, to_regclass(name) IS NOT NULL AS "isThere"
     FROM unnest($1::text[]) name, unnest('{SELECT,INSERT,UPDATE,DELETE}'::text[]) privilege
     WHERE has_table_privilege(to_regclass(name), privilege) IS NOT TRUE`,
    tables,
  );
  if (!lacking) return;
  throw new Error(
    lacking.isThere
      ? `the role lacks rights on the table ${lacking.name}: grant it SELECT, INSERT, UPDATE and DELETE on all tables`
      : `the table ${lacking.name} is gone: restore the database from a backup`,
  );
}

/** The number of the last migration, or 0 if presenced has no tables here. Changes nothing. */
export async function formatOf(client: pg.Client): Promise<number> {
  // The first migration makes the function `hint_publication`, which tells our table from another program's.
  const [table] = await ask<{ isOurs: boolean; isInTheWay: boolean }>(
    client,
    `SELECT EXISTS (SELECT FROM pg_proc WHERE proname = 'hint_publication' AND pronamespace = relnamespace) AS "isOurs",
       relnamespace::regnamespace::text = quote_ident(current_schema()) AS "isInTheWay"
     FROM pg_class WHERE oid = to_regclass('migrations')`,
  );
  if (table?.isOurs) {
    const sql = 'SELECT max(version) AS version FROM migrations';
    return (await ask<{ version: number | null }>(client, sql))[0]?.version ?? 0;
  }
  if (table?.isInTheWay)
    throw new Error(`its table migrations belongs to another program: ${OWN_DATABASE}`);
  return 0;
}

async function apply(client: pg.Client, from: number, pending: Migration[]): Promise<void> {
  if (from === 0) await client.query('CREATE TABLE migrations (version INTEGER PRIMARY KEY)');
  for (const { version, sql } of pending) {
    await client.query(sql);
    await client.query('INSERT INTO migrations VALUES ($1)', [version]);
  }
}

function adviceOn(error: unknown, from: number): string {
  if (hasCode(error, '42P07', '42723')) return `, and is another program's: ${OWN_DATABASE}`;
  if (hasCode(error, '55P03', '40P01')) return ': the tables are in use, so try again';
  if (!hasCode(error, '42501', '3F000')) return '';
  return from === 0
    ? ': grant the role USAGE and CREATE on the schema, so that it can make the tables'
    : `: the tables have format ${from}, so start once as their owner to migrate them`;
}

async function requireUnicode(client: pg.Client): Promise<void> {
  const [row] = await ask<{ server_encoding: string }>(client, 'SHOW server_encoding');
  // SQL_ASCII keeps the bytes as they come, so UTF-8 survives it.
  if (!row || ['UTF8', 'SQL_ASCII'].includes(row.server_encoding)) return;
  throw new Error(
    `its encoding is ${row.server_encoding}, which cannot hold all text: use a database with ENCODING 'UTF8'`,
  );
}
