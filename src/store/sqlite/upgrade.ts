import { existsSync, realpathSync, rmSync } from 'node:fs';
import { Sqlite } from './binding.js';
import type { Log } from '../../runtime/log.js';
import { StorageError } from '../database.js';
import { writeCopy } from './copy.js';
import { explain, failureOf } from './faults.js';
import { formatOf, migrate, pendingMigrations } from './format.js';
import { HeldByServer, lockFile } from './lock.js';
import { inheritAccess, whyUnwritable } from './permissions.js';

/** Milliseconds that a command waits for another process which is migrating the same file. */
const LOCK_TIMEOUT = 1000;

/** Migrates an older file, and first keeps a copy for a rollback. The caller holds the lock. */
export function upgrade(connection: Sqlite.Database, log: Pick<Log, 'info'>): void {
  const from = formatOf(connection);
  let copy: string | undefined;
  try {
    migrate(connection, () => (copy = keepCopy(realpathSync(connection.name), from)));
  } catch (error) {
    // The file is unchanged, and a service that restarts in a loop must not fill the disk.
    if (copy) rmSync(copy);
    const reason = explain(failureOf(error));
    throw new StorageError(`it stays in format ${from}, as its migration failed: ${reason}`);
  }
  if (copy) log.info('Migrated the database', { from, to: formatOf(connection), copy });
}

/** For a command. It refuses while a server runs, since that server needs the older format. */
export function upgradeUnlessServed(connection: Sqlite.Database, log: Pick<Log, 'info'>): void {
  let lock: Sqlite.Database | undefined;
  try {
    lock = lockFile(connection.name, LOCK_TIMEOUT);
    upgrade(connection, log);
  } catch (error) {
    if (!(error instanceof HeldByServer)) throw error;
    if (pendingMigrations(connection).length === 0) return;
    throw new StorageError(
      'it needs a migration, but an older presenced server is running on it: ' +
        'restart the server with this version first',
    );
  } finally {
    lock?.close();
  }
}

function keepCopy(path: string, format: number): string {
  let copy = `${path}.format-${format}.bak`;
  for (let count = 2; existsSync(copy); count++) copy = `${path}.format-${format}.${count}.bak`;
  // The connection that migrates is in a transaction, in which it cannot copy.
  const reader = new Sqlite(path, { readonly: true });
  try {
    writeCopy(reader, copy);
  } catch (error) {
    const reason = whyUnwritable(copy) ?? explain(failureOf(error));
    throw new StorageError(`it cannot be copied to ${copy} first, because ${reason}`);
  } finally {
    reader.close();
  }
  inheritAccess(copy, path, 0o600);
  return copy;
}
