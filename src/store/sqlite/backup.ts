import { accessSync, constants, existsSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Sqlite } from './binding.js';
import { StorageError } from '../database.js';
import { isPostgresUrl } from '../open.js';
import { writeCopy } from './copy.js';
import { explain, failureOf } from './faults.js';
import { isMissing } from './permissions.js';
import { openAsItIs } from './source.js';

/** Copies a SQLite database in the format that it has, while a server goes on writing to it. */
export function backUp(source: string, target: string, { replace = false } = {}): void {
  const objection = objectionTo(source, target, replace);
  if (objection) throw new StorageError(objection);
  let connection: Sqlite.Database | undefined;
  try {
    connection = openAsItIs(source);
    if (!connection.prepare("SELECT 1 FROM sqlite_schema WHERE name = 'publications'").get()) {
      throw new Error('it is not a database of presenced');
    }
    writeCopy(connection, target, { replace });
  } catch (error) {
    throw new StorageError(`Cannot back up ${source} to ${target}: ${explain(failureOf(error))}`);
  } finally {
    connection?.close();
  }
}

function objectionTo(source: string, target: string, replace: boolean): string | undefined {
  if (isPostgresUrl(source)) return 'Back up a PostgreSQL database with pg_dump';
  if (source === ':memory:') return 'A database in memory cannot be backed up: serve from a file';
  if (isMissing(source)) return `There is no database at ${source}: name it with --db`;
  const folder = dirname(target);
  if (isMissing(folder)) return `There is no folder ${folder}`;
  if (!isWritable(folder)) return `This user cannot write to the folder ${folder}: choose another`;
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

function isWritable(folder: string): boolean {
  try {
    accessSync(folder, constants.W_OK | constants.X_OK);
    return true;
  } catch {
    return false;
  }
}
