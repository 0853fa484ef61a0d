// The lock that keeps a second server out. It is on a file beside the database, because `user add`
// and `backup` still have to get in, and the system releases it however the process ends.
import { existsSync, realpathSync } from 'node:fs';
import { Sqlite } from './binding.js';
import { StorageError } from '../database.js';
import { failureOf } from './faults.js';
import { checkWritable, createPrivately, inheritAccess, whyUnwritable } from './permissions.js';

export class HeldByServer extends StorageError {
  constructor() {
    super('another presenced server holds it: stop that one or choose another --db');
  }
}

/** Holds the lock until the result is closed. Waits for it for up to `timeout` milliseconds. */
export function lockFile(path: string, timeout = 0): Sqlite.Database {
  const file = lockOf(path);
  checkWritable([file]);
  if (createPrivately(file)) inheritAccess(file, path);
  // On a file that it opened read-only, SQLite grants BEGIN EXCLUSIVE to all. A write would fail.
  const sql = 'PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE; PRAGMA user_version = 1';
  return hold(new Sqlite(file, { timeout }), sql);
}

/** Like `lockFile`, for a command that may lack the right to write. */
export function lockForReading(path: string): Sqlite.Database | undefined {
  const file = lockOf(path);
  if (!whyUnwritable(file)) return lockFile(path);
  if (!existsSync(file)) return undefined;
  const sql = 'BEGIN; SELECT 1 FROM sqlite_schema';
  return hold(new Sqlite(file, { timeout: 0, readonly: true }), sql);
}

export function lockOf(path: string): string {
  return `${realpathSync(path)}.lock`;
}

function hold(lock: Sqlite.Database, sql: string): Sqlite.Database {
  try {
    return lock.exec(sql);
  } catch (cause) {
    lock.close();
    const failure = failureOf(cause);
    if (failure.cause === 'locked') throw new HeldByServer();
    if (failure.cause !== 'damaged') throw cause;
    throw new StorageError(`${lock.name} is not a lock file: remove it while no server runs`);
  }
}
