import { type Clock, systemClock } from '../runtime/clock.js';
import type { Log } from '../runtime/log.js';
import { type Database, StorageError } from './database.js';
import { SqliteDatabase } from './sqlite/database.js';

export interface OpenOptions {
  /** A server keeps other servers out of a SQLite file; a command beside a server does not. */
  readonly exclusive?: boolean;
  /** For a command that only reads. It never migrates, so it may meet an older format. */
  readonly readOnly?: boolean;
  readonly clock?: Clock;
  readonly log?: Log;
}

export function isFilePath(location: string): boolean {
  return !/^[\w+.-]{2,}:\//.test(location);
}

export function isPostgresUrl(location: string): boolean {
  return /^postgres(ql)?:\/\//i.test(location);
}

/** Opens what `--db` names. */
export async function openDatabase(
  location: string,
  { exclusive = false, readOnly = false, clock = systemClock, log }: OpenOptions = {},
): Promise<Database> {
  if (isFilePath(location)) {
    return SqliteDatabase.open({ path: location, exclusive, readOnly }, clock, log);
  }
  // The message omits the URL, which may hold a password.
  if (!isPostgresUrl(location))
    throw new StorageError('A database URL must begin with postgres://');
  const { PostgresDatabase } = await import('./postgres/database.js');
  return PostgresDatabase.open(location, { clock, log, readOnly });
}
