// Opens a database for a command that only reads. The user's file is never migrated or changed.
import { accessSync, chmodSync, constants, copyFileSync, existsSync } from 'node:fs';
import { mkdtempSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Sqlite } from './binding.js';
import { StorageError } from '../database.js';
import { explain, failureOf } from './faults.js';
import { migrate, pendingMigrations } from './format.js';
import { lockForReading } from './lock.js';
import { filesOf, whyUnwritable } from './permissions.js';

/** Opens a database in whatever format it has. */
export function openAsItIs(path: string): Sqlite.Database {
  const files = filesOf(path);
  const [file, wal, shm] = files;
  checkReadable(file);
  if (existsSync(wal) && existsSync(shm)) {
    [wal, shm].forEach(checkReadable);
    return new Sqlite(file, { readonly: true });
  }
  // To read, SQLite creates -wal and -shm. Only a connection that may write removes them again.
  if (!existsSync(wal) && !files.some(whyUnwritable)) return new Sqlite(file);
  return openTemporary((copy) => {
    const { mtimeMs } = statSync(file);
    for (const suffix of existsSync(wal) ? ['', '-wal'] : ['']) {
      copyFileSync(file + suffix, copy + suffix);
      chmodSync(copy + suffix, 0o600);
    }
    if (statSync(file).mtimeMs !== mtimeMs) throw new Error('it changed meanwhile: try again');
  });
}

/**
 * Opens a database in the current format, which for an older one means a temporary copy. The
 * caller closes what is added to `opened`, also after a failure.
 */
export function openForReading(path: string, opened: Sqlite.Database[]): Sqlite.Database {
  const original = openAsItIs(path);
  opened.push(original);
  let connection = original;
  if (pendingMigrations(original).length > 0) {
    connection = openTemporary((copy) => original.prepare('VACUUM INTO ?').run(copy));
    opened.push(connection);
    migrate(connection);
  }
  connection.pragma('query_only = ON');
  return connection;
}

/** Like `openForReading`, and keeps servers out, whose writes a transfer would miss. */
export function openSource(path: string, opened: Sqlite.Database[]): Sqlite.Database {
  try {
    checkReadable(path);
    const lock = lockForReading(path);
    if (lock) opened.push(lock);
    return openForReading(path, opened);
  } catch (error) {
    throw new StorageError(`Cannot open the database ${path}: ${explain(failureOf(error))}`);
  }
}

function checkReadable(file: string): void {
  try {
    accessSync(file, constants.R_OK);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code !== 'EACCES') throw new StorageError('there is no such file: check the path');
    throw new StorageError(`${file} cannot be read by this user: run as its owner`);
  }
  if (!statSync(file).isFile()) throw new StorageError(`${file} is not a file: check the path`);
}

/** Opens the file that `fill` writes, in a folder that only this user can enter. */
function openTemporary(fill: (copy: string) => void): Sqlite.Database {
  let folder: string | undefined;
  const remove = () => folder && rmSync(folder, { recursive: true, force: true });
  try {
    folder = mkdtempSync(join(tmpdir(), 'presenced-'));
    const copy = join(folder, 'copy.db');
    fill(copy);
    const connection = new Sqlite(copy);
    connection.pragma('journal_mode = MEMORY');
    return connection;
  } catch (error) {
    const reason = explain(failureOf(error));
    throw new StorageError(`reading it needs a copy in ${tmpdir()} (TMPDIR), but ${reason}`);
  } finally {
    // An open file needs no name, so not even a killed command leaves password hashes behind.
    if (process.platform === 'win32') process.once('exit', remove);
    else remove();
  }
}
