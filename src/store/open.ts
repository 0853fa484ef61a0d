import { type Clock, systemClock } from '../runtime/clock.js';
import type { Log } from '../runtime/log.js';
import type { Database } from './database.js';
import { SqliteDatabase } from './sqlite.js';

export interface OpenOptions {
  /** A server keeps other servers out of a SQLite file; a command beside a server does not. */
  readonly exclusive?: boolean;
  readonly clock?: Clock;
  readonly log?: Log;
}

export function isPostgresUrl(location: string): boolean {
  return /^postgres(ql)?:\/\//i.test(location);
}

/** Opens what `--db` names. */
export async function openDatabase(
  location: string,
  { exclusive = false, clock = systemClock, log }: OpenOptions = {},
): Promise<Database> {
  if (!isPostgresUrl(location)) return SqliteDatabase.open({ path: location, exclusive });
  const { PostgresDatabase } = await import('./postgres.js');
  return PostgresDatabase.open(location, clock, log);
}
