import { readdirSync, readFileSync } from 'node:fs';
import { StorageError } from './database.js';

export interface Migration {
  readonly version: number;
  readonly sql: string;
}

/** The files of `db/` that a database of format `version` still lacks, in order. */
export function migrationsAfter(version: number, dialect: 'sqlite' | 'postgres'): Migration[] {
  const folder = new URL(`../../db/${dialect}/`, import.meta.url);
  const all = readdirSync(folder)
    .filter((name) => name.endsWith('.sql'))
    .sort()
    .map((name) => ({ version: parseInt(name), sql: readFileSync(new URL(name, folder), 'utf8') }));
  const newest = all.at(-1)?.version ?? 0;
  if (version > newest) {
    throw new StorageError(
      `it was written by a newer version of presenced (format ${version}; this one reads up to ` +
        `${newest}): upgrade presenced`,
    );
  }
  return all.filter((migration) => migration.version > version);
}
