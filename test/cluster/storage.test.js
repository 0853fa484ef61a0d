import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { openDatabase } from '../../dist/store/open.js';
import { storageSuite } from '../store/suite.js';
import { query, usePostgres } from '../support/postgres.js';
import { useServers } from '../support/server.js';

describe('storage on PostgreSQL', () => {
  const postgres = usePostgres();
  const { folder, defer } = useServers();
  describe('in a database', () => storageSuite(() => postgres.createDatabase()));

  it('is migrated once by nodes that start together', async () => {
    const url = await postgres.createDatabase();
    const nodes = await Promise.all([1, 2, 3, 4].map(() => openDatabase(url)));
    await Promise.all(nodes.map((node) => node.close()));
    const files = readdirSync(new URL('../../db/sqlite', import.meta.url));
    assert.deepEqual(
      (await query(url, 'SELECT version FROM migrations ORDER BY 1')).map(({ version }) => version),
      files.map((name) => parseInt(name)),
    );
  });

  it('has every table and column that SQLite has', async () => {
    const url = await postgres.createDatabase();
    const [sqlite, shared] = await Promise.all([
      openDatabase(join(folder(), 'p.db')),
      openDatabase(url),
    ]);
    defer(() => Promise.all([sqlite.close(), shared.close()]));
    const expected = await sqlite.read(
      `SELECT t.name || '.' || c.name AS name FROM sqlite_schema t, pragma_table_info(t.name) c
       WHERE t.type = 'table' ORDER BY 1`,
    );
    const found = await shared.read(
      `SELECT (table_name || '.' || column_name) COLLATE "C" AS name FROM information_schema.columns
       WHERE table_schema = 'public' AND table_name NOT IN ('nodes', 'node_interests', 'migrations') ORDER BY 1`,
    );
    assert.deepEqual(found, expected);
  });

  it('is refused if it is newer or absent, without a word of the password', async () => {
    const url = await postgres.createDatabase();
    await (await openDatabase(url)).close();
    await query(url, 'INSERT INTO migrations VALUES (99)');
    await assert.rejects(openDatabase(url), /newer version of presenced/);
    await assert.rejects(
      openDatabase('postgress://u:hunter2@h/x'),
      ({ message }) => !/hunter2/.test(message),
    );
    await assert.rejects(
      openDatabase(`${url.replace('@', ':hunter2@')}x?password=a@hunter2`),
      ({ message }) => /does not exist/.test(message) && !/hunter2/.test(message),
    );
  });
});
