import { realpathSync, writeFileSync } from 'node:fs';
import { Sqlite } from './binding.js';
import { StorageError } from '../database.js';
import { migrationsAfter } from '../migrations.js';

/** "PRES", in the file's header. */
const APPLICATION_ID = 0x50524553;
const WAL_BYTES_KEPT = 16 << 20;

/** The stored hashes are enough to log in, so only its owner may read a new database file. */
export function createPrivately(path: string): void {
  try {
    writeFileSync(path, '', { flag: 'wx', mode: 0o600 });
  } catch {
    // Either the file exists, or SQLite will report the problem when it opens the path.
  }
}

/** Sets a database up for durable writes, creating or migrating its tables as needed. */
export function prepareFile(connection: Sqlite.Database): void {
  const pending = () => {
    const isEmpty = connection.prepare('SELECT 1 FROM sqlite_schema').get() === undefined;
    if (!isEmpty && connection.pragma('application_id', { simple: true }) !== APPLICATION_ID) {
      throw new StorageError('it belongs to another program: choose another --db');
    }
    return migrationsAfter(Number(connection.pragma('user_version', { simple: true })), 'sqlite');
  };
  // Check before setting any pragma, so that a refused file is left unchanged.
  const isCurrent = pending().length === 0;
  connection.pragma('journal_mode = WAL');
  connection.pragma('synchronous = FULL');
  connection.pragma(`journal_size_limit = ${WAL_BYTES_KEPT}`);
  if (isCurrent) return;
  connection
    .transaction(() => {
      for (const { version, sql } of pending()) {
        connection.exec(sql);
        connection.pragma(`user_version = ${version}`);
      }
      connection.pragma(`application_id = ${APPLICATION_ID}`);
    })
    .immediate();
}

/**
 * Keeps a second server out. The lock is on a file beside the database, because `user add` and
 * `backup` still have to get in, and the system releases it however the process ends.
 */
export function lockFile(path: string): Sqlite.Database {
  const lock = new Sqlite(`${realpathSync(path)}.lock`, { timeout: 0 });
  try {
    lock.pragma('journal_mode = MEMORY');
    return lock.exec('BEGIN EXCLUSIVE');
  } catch (error) {
    lock.close();
    if (!(error instanceof Sqlite.SqliteError) || error.code !== 'SQLITE_BUSY') throw error;
    throw new StorageError(
      'another presenced server holds it: stop that one or choose another --db',
    );
  }
}
