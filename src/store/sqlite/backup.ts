import { closeSync, existsSync, fsyncSync, openSync, renameSync, rmSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { Sqlite } from './binding.js';
import { messageOf } from '../../runtime/log.js';
import { randomToken } from '../../runtime/token.js';
import { StorageError } from '../database.js';
import { isPostgresUrl } from '../open.js';

/**
 * Copies a SQLite database as of one moment, while a server goes on writing to it. The copy gets
 * its name only once it is whole and on disk.
 */
export function backUp(source: string, target: string, { replace = false } = {}): void {
  const objection = objectionTo(source, target, replace);
  if (objection) throw new StorageError(objection);
  const partial = `${target}.${randomToken()}.partial`;
  try {
    // The copy holds password hashes, so only its owner may read it, from the start.
    closeSync(openSync(partial, 'wx', 0o600));
    copy(source, partial);
    sync(partial, 'r+');
    // Fails if the name was taken while the copy was made.
    if (!replace) closeSync(openSync(target, 'wx'));
    renameSync(partial, target);
    if (process.platform !== 'win32') sync(dirname(target), 'r');
  } catch (error) {
    rmSync(partial, { force: true });
    throw new StorageError(`Cannot back up ${source} to ${target}: ${messageOf(error)}`);
  }
}

function objectionTo(source: string, target: string, replace: boolean): string | undefined {
  if (isPostgresUrl(source)) return 'Back up a PostgreSQL database with pg_dump';
  if (source === ':memory:') return 'A database in memory cannot be backed up: serve from a file';
  if (!existsSync(source)) return `There is no database at ${source}: name it with --db`;
  if (!existsSync(dirname(target))) return `There is no folder ${dirname(target)}`;
  if (!existsSync(target)) return undefined;
  if (statSync(target).isDirectory()) return `${target} is a folder: name a file in it`;
  const { dev, ino } = statSync(target);
  const isTarget = (suffix: string): boolean => {
    const stats = statSync(source + suffix, { throwIfNoEntry: false });
    return stats?.dev === dev && stats.ino === ino;
  };
  if (['', '-wal', '-shm', '.lock'].some(isTarget)) {
    return `${target} is part of the database itself: choose another file`;
  }
  if (!replace) return `${target} exists: choose another file, or replace it with --force`;
  // SQLite would replay the target's write-ahead log into the copy.
  if (existsSync(`${target}-wal`)) return `${target} is a database in use: choose another file`;
  return undefined;
}

function copy(source: string, target: string): void {
  const connection = new Sqlite(source, { fileMustExist: true });
  try {
    if (!connection.prepare("SELECT 1 FROM sqlite_schema WHERE name = 'publications'").get()) {
      throw new Error('it is not a database of presenced');
    }
    // One read transaction. The backup API would begin again whenever the server commits.
    connection.prepare('VACUUM INTO ?').run(target);
  } finally {
    connection.close();
  }
}

function sync(path: string, flags: string): void {
  const descriptor = openSync(path, flags);
  try {
    fsyncSync(descriptor);
  } finally {
    closeSync(descriptor);
  }
}
