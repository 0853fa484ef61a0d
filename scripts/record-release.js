// Records what a release offers and stores, for the tests in test/compatibility.
//   npm run record-release -- NAME [FOLDER]
// FOLDER is a built checkout of the release, and this one by default.
import { existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { Sqlite } from '../dist/store/sqlite/binding.js';
import { format } from 'prettier';
import { describeTypes } from '../test/compatibility/describe-types.js';
import { dumpPostgres, dumpSqlite } from '../test/compatibility/dump.js';
import { populate } from '../test/compatibility/populate.js';
import { RELEASES, ROOT } from '../test/compatibility/releases.js';
import { describeSurface } from '../test/compatibility/surface.js';
import { query, startPostgres } from '../test/support/postgres.js';

/** A server writes these only in a cluster, so SQLite gets the rows written to PostgreSQL. */
const CLUSTER_TABLES = ['secrets', 'nonce_uses'];

const [name = '', checkout = ROOT] = process.argv.slice(2);
const target = join(RELEASES, name);
if (!/^\w[\w.-]*$/.test(name)) fail('Usage: npm run record-release -- NAME [FOLDER]');
if (existsSync(target)) fail(`${name} is already recorded, and a record is never changed`);

const root = resolve(checkout);
const files = {
  'surface.json': await json(await describeSurface(root)),
  'types.json': await json(describeTypes(root)),
  ...(await recordDatabases()),
};
mkdirSync(target);
for (const [file, text] of Object.entries(files)) writeFileSync(join(target, file), text);
console.log(`Recorded ${target}`);

async function recordDatabases() {
  const postgres = await startPostgres();
  const scratch = mkdtempSync(join(tmpdir(), 'presenced-'));
  try {
    const [url, path] = [await postgres.createDatabase(), join(scratch, 'presence.db')];
    const known = {
      'postgres.json': await json(await populate(root, url)),
      'sqlite.json': await json(await populate(root, path)),
    };
    const sqlite = new Sqlite(path);
    for (const table of CLUSTER_TABLES) {
      const values = Object.values((await query(url, `SELECT * FROM ${table} LIMIT 1`))[0]);
      sqlite.prepare(`INSERT INTO ${table} VALUES (${values.map(() => '?').join()})`).run(values);
    }
    const dumps = { 'postgres.sql': dumpPostgres(url), 'sqlite.sql': dumpSqlite(sqlite) };
    sqlite.close();
    return { ...known, ...dumps };
  } finally {
    rmSync(scratch, { recursive: true });
    await postgres.remove();
  }
}

function json(value) {
  return format(JSON.stringify(value), { parser: 'json', printWidth: 100 });
}

function fail(message) {
  console.error(message);
  process.exit(2);
}
