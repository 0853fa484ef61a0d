import type { Sqlite } from './binding.js';
import { StorageError } from '../database.js';
import { type Migration, migrationsAfter } from '../migrations.js';

/** "PRES", in the file's header. */
const APPLICATION_ID = 0x50524553;

/** The number of the last migration that a database has had, or 0 for an empty one. */
export function formatOf(connection: Sqlite.Database): number {
  return Number(connection.pragma('user_version', { simple: true }));
}

/** Throws if the database is another program's, or a newer version's. */
export function pendingMigrations(connection: Sqlite.Database): Migration[] {
  const isEmpty = connection.prepare('SELECT 1 FROM sqlite_schema').get() === undefined;
  if (!isEmpty && connection.pragma('application_id', { simple: true }) !== APPLICATION_ID) {
    throw new StorageError('it belongs to another program: choose another --db');
  }
  return migrationsAfter(formatOf(connection), 'sqlite');
}

/** Creates or migrates the tables in one transaction. `before` runs once no other can write. */
export function migrate(connection: Sqlite.Database, before?: () => void): void {
  connection
    .transaction(() => {
      const pending = pendingMigrations(connection);
      if (pending.length > 0) before?.();
      for (const { version, sql } of pending) {
        connection.exec(sql);
        connection.pragma(`user_version = ${version}`);
      }
      connection.pragma(`application_id = ${APPLICATION_ID}`);
    })
    .immediate();
}
