import { join } from 'node:path';
import { Sqlite } from '../../dist/store/sqlite/binding.js';
import { recordedReleases } from './releases.js';
import { storedDataSuite } from './stored-suite.js';

function load(sql, { folder }) {
  const db = join(folder(), 'presence.db');
  const connection = new Sqlite(db).exec(sql);
  const tables = connection
    .prepare(`SELECT name FROM sqlite_schema WHERE type = 'table'`)
    .pluck()
    .all();
  const count = (table) => connection.prepare(`SELECT count(*) FROM ${table}`).pluck().get();
  const rows = Object.fromEntries(tables.map((table) => [table, count(table)]));
  connection.close();
  return { db, rows };
}

for (const release of recordedReleases()) {
  describe(`a SQLite database of ${release.name}`, () => storedDataSuite(release, 'sqlite', load));
}
