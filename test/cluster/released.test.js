import { recordedReleases } from '../compatibility/releases.js';
import { storedDataSuite } from '../compatibility/stored-suite.js';
import { query, usePostgres } from '../support/postgres.js';

describe('a PostgreSQL database', () => {
  const postgres = usePostgres();

  async function load(sql) {
    const db = await postgres.createDatabase();
    await query(db, sql);
    const rows = {};
    for (const { tablename } of await query(
      db,
      `SELECT tablename FROM pg_tables WHERE schemaname = 'public'`,
    )) {
      rows[tablename] = (await query(db, `SELECT 1 FROM ${tablename}`)).length;
    }
    return { db, rows };
  }

  for (const release of recordedReleases()) {
    describe(`of ${release.name}`, () => storedDataSuite(release, 'postgres', load));
  }
});
