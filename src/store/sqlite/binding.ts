// Loads the better-sqlite3 that runs on this Node. Without one, importing this module throws, so
// code that PostgreSQL needs too must not import it. CONTRIBUTING.md explains the two packages.
import { createRequire } from 'node:module';
import { dirname } from 'node:path';
import { fileURLToPath } from 'node:url';
import type BetterSqlite3 from 'better-sqlite3';
import { StorageError } from '../database.js';

const PACKAGES = ['better-sqlite3-13', 'better-sqlite3'];
const require = createRequire(import.meta.url);

interface Copy {
  readonly folder: string;
  readonly major: number;
}

export const Sqlite: typeof BetterSqlite3 = load();

export declare namespace Sqlite {
  type Database = BetterSqlite3.Database;
  type Statement = BetterSqlite3.Statement;
}

function load(): typeof BetterSqlite3 {
  let failure: StorageError | undefined;
  for (const copy of PACKAGES.flatMap(find).filter(suitsNode)) {
    try {
      const Connection = require(copy.folder) as typeof BetterSqlite3;
      // The native part is loaded only by the first connection.
      new Connection(':memory:').close();
      return Connection;
    } catch (error) {
      failure ??= notBuilt(copy, error as NodeJS.ErrnoException);
    }
  }
  throw failure ?? notInstalled();
}

function find(name: string): Copy[] {
  try {
    const manifest = require.resolve(`${name}/package.json`);
    const { version } = require(manifest) as { version: string };
    return [{ folder: dirname(manifest), major: parseInt(version) }];
  } catch {
    return [];
  }
}

/** Version 13 crashes a Node without Node-API 10, which came with Node 22.14 and 23.6. */
function suitsNode({ major }: Copy): boolean {
  return major < 13 || Number(process.versions.napi) >= 10;
}

/** Unlike `npm rebuild`, `npm run` also works where npm blocks install scripts. */
function notBuilt({ folder, major }: Copy, error: NodeJS.ErrnoException): StorageError {
  const problem =
    error.code === 'ERR_DLOPEN_FAILED'
      ? `does not load (${error.message.replace(/\s+/g, ' ').split('. ')[0]})`
      : 'is not built';
  const script = major < 13 ? 'install' : 'build-release';
  return new StorageError(
    `the SQLite binding for Node ${process.versions.node} ${problem}: run npm run ${script} --prefix "${folder}"`,
  );
}

function notInstalled(): StorageError {
  const root = dirname(fileURLToPath(new URL('../../../package.json', import.meta.url)));
  return new StorageError(
    `no SQLite binding for Node ${process.versions.node} is installed: use presenced with Node 24 or later, ` +
      `or run npm install better-sqlite3@12 --no-save --omit=dev --prefix "${root}"`,
  );
}
