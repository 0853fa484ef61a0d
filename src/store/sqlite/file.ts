import { Sqlite } from './binding.js';
import type { Log } from '../../runtime/log.js';
import { formatOf, migrate, pendingMigrations } from './format.js';
import { lockFile } from './lock.js';
import { checkWritable, createPrivately, filesOf, makePrivate } from './permissions.js';
import { checkCommit } from './probe.js';
import { upgrade, upgradeUnlessServed } from './upgrade.js';

const WAL_BYTES_KEPT = 16 << 20;

/**
 * Opens a database for durable writes, creating or migrating its tables as needed. The caller
 * closes what is added to `opened`, also after a failure.
 */
export function openForWriting(
  { path, exclusive }: { readonly path: string; readonly exclusive: boolean },
  opened: Sqlite.Database[],
  log: Pick<Log, 'info' | 'warn'>,
): Sqlite.Database {
  const isFile = path !== ':memory:' && path !== '';
  if (isFile) {
    checkWritable(filesOf(path));
    createPrivately(path);
  }
  const connection = new Sqlite(path);
  opened.push(connection);
  // Check before anything else, so that a refused file is left unchanged and gets no lock file.
  const isCurrent = pendingMigrations(connection).length === 0;
  if (isFile && exclusive) opened.push(lockFile(path));
  if (isFile) makePrivate(filesOf(path), log);
  connection.pragma('synchronous = FULL');
  if (!isCurrent && formatOf(connection) > 0) {
    (exclusive ? upgrade : upgradeUnlessServed)(connection, log);
  }
  connection.pragma('journal_mode = WAL');
  connection.pragma(`journal_size_limit = ${WAL_BYTES_KEPT}`);
  if (formatOf(connection) === 0) migrate(connection);
  if (exclusive) checkCommit(connection);
  return connection;
}
