import pg from 'pg';
import { messageOf } from '../../runtime/log.js';
import { StorageError } from '../database.js';
import { migrationsAfter } from '../migrations.js';

/** How long the database may take before it counts as unreachable. */
export const PATIENCE = 5000;
/** "PRES": the key of the advisory lock under which tables are migrated. */
const MIGRATION_LOCK = 0x50524553;

/** Times and counts are BIGINT, and well within what a number holds. */
const types = new pg.TypeOverrides();
types.setTypeParser(pg.types.builtins.INT8, Number);

export async function connect(url: string, config: pg.ClientConfig = {}): Promise<pg.Client> {
  const client = new pg.Client({
    connectionString: url,
    application_name: 'presenced',
    connectionTimeoutMillis: PATIENCE,
    keepAlive: true,
    types,
    ...config,
  });
  // Ignored here: callers learn of a lost connection when their queries fail.
  client.on('error', () => {});
  await client.connect();
  return client;
}

/** Brings the tables up to date. If nodes start together, one migrates and the others wait. */
export async function migrateSchema(client: pg.Client): Promise<void> {
  await client.query(`BEGIN; SET LOCAL idle_in_transaction_session_timeout = ${PATIENCE};
    SELECT pg_advisory_xact_lock(${MIGRATION_LOCK});
    CREATE TABLE IF NOT EXISTS migrations (version INTEGER PRIMARY KEY)`);
  const { rows } = await client.query<{ version: number | null }>(
    'SELECT max(version) AS version FROM migrations',
  );
  for (const { version, sql } of migrationsAfter(rows[0]?.version ?? 0, 'postgres')) {
    await client.query(sql);
    await client.query('INSERT INTO migrations VALUES ($1)', [version]);
  }
  await client.query('COMMIT');
}

/** The message names only the host, since almost any other part of a URL can hold a password. */
export function cannotOpen(url: string, error: unknown): StorageError {
  const parsed = URL.canParse(url) ? new URL(url) : undefined;
  const where =
    parsed?.hostname && !parsed.pathname.includes('@') ? `at ${parsed.host}` : 'on PostgreSQL';
  const cause = error instanceof AggregateError ? (error.errors[0] as unknown) : error;
  return new StorageError(`Cannot open the database ${where}: ${messageOf(cause)}`, true);
}

/** Whether PostgreSQL itself refused the statement, so that it certainly had no effect. */
export function isRefusal(error: unknown): error is pg.DatabaseError {
  // Classes 08 and 57 are failures of the connection, and 25 is a server that is read-only.
  return error instanceof pg.DatabaseError && !/^(08|57|25006|25P03)/.test(error.code ?? '08');
}
