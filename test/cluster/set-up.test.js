import assert from 'node:assert/strict';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import pg from 'pg';
import { openDatabase } from '../../dist/store/open.js';
import { query, startPostgres } from '../support/postgres.js';
import { ANN, diff, full, PARTIAL, setNote, tagOf } from '../support/presence.js';
import { spawnServer } from '../support/process.js';
import { freePort } from '../support/programs.js';
import { useCluster } from './nodes.js';
import { startPgBouncer } from './pgbouncer.js';

const FORMAT_4 = readdirSync('db/postgres')
  .slice(0, 4)
  .map((name) => readFileSync(`db/postgres/${name}`, 'utf8'))
  .concat('CREATE TABLE migrations (version INTEGER PRIMARY KEY)')
  .concat('INSERT INTO migrations VALUES (1), (2), (3), (4)')
  .join(';\n');

describe('a PostgreSQL set-up', () => {
  const scene = useCluster();
  const { postgres, launch } = scene;
  const tablesOf = (db) => query(db, `SELECT tablename FROM pg_tables WHERE schemaname = 'public'`);
  let roles = 0;

  /** The server must exit, having written one line. */
  const refused = (db, pattern) =>
    assert.rejects(launch(db), ({ message }) => {
      assert.match(message, /^presenced: Cannot open the database [^\n]*$/);
      assert.match(message, pattern);
      return true;
    });

  /** A change at one node must reach a watcher at another. */
  async function works(db) {
    const [one, other] = await Promise.all([launch(db), launch(db)]);
    const [publisher, watcher] = [await one.peer(), await other.peer()];
    const published = await publisher.publish(ANN, full());
    const dialog = await watcher.subscribe(ANN, PARTIAL);
    await dialog.notify();
    await publisher.publish(ANN, diff(setNote('会議中')), tagOf(published));
    assert.match((await dialog.notify()).body, /会議中/);
  }

  async function asRole(db, rights) {
    const role = `role${++roles}`;
    await query(
      db,
      `CREATE ROLE ${role} LOGIN; REVOKE CREATE ON SCHEMA public FROM PUBLIC;
       GRANT ${rights} ON ALL TABLES IN SCHEMA public TO ${role}`,
    );
    return db.replace('presenced@', `${role}@`);
  }

  async function current() {
    const db = await postgres.createDatabase();
    await (await openDatabase(db)).close();
    return db;
  }

  describe('through PgBouncer', () => {
    for (const settings of [
      ['pool_mode = transaction'],
      ['pool_mode = transaction', 'server_round_robin = 1', 'min_pool_size = 4'],
      ['pool_mode = statement'],
    ]) {
      it(`is refused untouched with ${settings.join(', ')}`, async () => {
        const db = await postgres.createDatabase();
        await refused(await startPgBouncer(scene, db, settings), /set its pool_mode to session/);
        assert.deepEqual(await tablesOf(db), []);
      });
    }

    it('works in session mode', async () => {
      const db = await postgres.createDatabase();
      await works(await startPgBouncer(scene, db, ['pool_mode = session']));
    });
  });

  describe('with a role that may not create tables', () => {
    const ALL = 'SELECT, INSERT, UPDATE, DELETE';

    it('works on a current schema', async () => works(await asRole(await current(), ALL)));

    it('says which right is missing', async () => {
      const readsOnly = await asRole(await current(), 'SELECT');
      await refused(readsOnly, /lacks rights on the table \w+: grant it SELECT, INSERT/);
      await refused(await asRole(await postgres.createDatabase(), ALL), /grant the role .*CREATE/);
      const older = await postgres.createDatabase();
      await query(older, FORMAT_4);
      await refused(await asRole(older, ALL), /format 4, so start once as their owner/);
    });
  });

  it('is refused in an encoding that cannot hold all text', async () => {
    const encoded = (name) =>
      postgres.createDatabase(`TEMPLATE template0 ENCODING '${name}' LOCALE 'C'`);
    await refused(await encoded('LATIN1'), /encoding is LATIN1.*ENCODING 'UTF8'/);
    await works(await encoded('SQL_ASCII'));
  });

  for (const table of [
    'migrations (id SERIAL, migration TEXT)',
    'migrations (version INTEGER)',
    'documents (id SERIAL)',
  ]) {
    it(`is refused beside another program's ${table}, and works in a schema of its own`, async () => {
      const db = await postgres.createDatabase();
      await query(db, `CREATE TABLE ${table}`);
      await refused(db, new RegExp(`${table.split(' ')[0]}.*another program.*schema of its own`));
      assert.equal((await tablesOf(db)).length, 1);
      await query(db, 'CREATE SCHEMA presence');
      await works(`${db}?options=-csearch_path%3Dpresence,public`);
    });
  }

  it('is refused if it is read-only', async () => {
    const db = await current();
    await refused(`${db}?options=-cdefault_transaction_read_only%3Don`, /it is read-only/);
  });

  it('works whatever isolation level is its default', async () => {
    const db = await postgres.createDatabase();
    await works(`${db}?options=-cdefault_transaction_isolation%3Dserializable`);
  });

  it('takes several hosts in each of the ways that libpq does', async () => {
    const name = new URL(await current()).pathname;
    const [dead, live] = [await freePort(), postgres.port];
    for (const url of [
      `postgres://presenced@127.0.0.1:${dead},127.0.0.1:${live}${name}`,
      `postgresql://presenced@[::1]:${dead},127.0.0.1:${live}${name}?target_session_attrs=primary`,
      `postgres://${name}?user=presenced&host=127.0.0.1,localhost&port=${dead},${live}`,
      `postgres://presenced@${name}?host=/nowhere,${postgres.folder}&port=${live}&sslmode=require`,
      `postgres://presenced@${encodeURIComponent(postgres.folder)}:${live}${name}`,
    ]) {
      const database = await openDatabase(url);
      assert.deepEqual(await database.read('SELECT checks FROM health'), [{ checks: 0 }]);
      await database.close();
    }
  });

  it('names the cause at each host, and no part of the password', async () => {
    const hosts = `127.0.0.1:${await freePort()},127.0.0.1:${postgres.port}`;
    await refused(
      `postgres://presenced:hunter2@${hosts}/absent`,
      /host 1: connect ECONNREFUSED.*host 2: database "absent" does not exist$/,
    );
    for (const password of ['hunter2/x', '1,hunter2/x', 'hunter2?x', 'x,hunter2#x']) {
      await assert.rejects(
        openDatabase(`postgres://presenced:${password}@${hosts}/absent`),
        ({ message }) => /percent-encode/.test(message) && !/hunter2/.test(message),
      );
    }
  });

  it('finds every request busy that waits for a locked table', async () => {
    const db = await current();
    const [database, holder] = [await openDatabase(db), new pg.Client(db)];
    scene.defer(() => Promise.all([database.close(), holder.end()]));
    await holder.connect();
    await holder.query('BEGIN; LOCK publications');
    const reads = [1, 2, 3].map(() => database.read('SELECT 1 FROM publications'));
    for (const { reason } of await Promise.allSettled(reads))
      assert.equal(reason.unavailable, true);
    assert.equal(database.fault, undefined);
  });

  it('takes the password from .pgpass, and keeps the log JSON although pg warns of that', async () => {
    const hba = 'host all presenced 127.0.0.1/32 trust\nhost all all 127.0.0.1/32 scram-sha-256\n';
    const guarded = await startPostgres([], { files: { 'pg_hba.conf': hba } });
    scene.defer(() => guarded.remove());
    const db = await guarded.createDatabase();
    await query(db, `CREATE ROLE ann LOGIN SUPERUSER PASSWORD 'secret'`);
    const env = { PGPASSFILE: join(scene.folder(), 'pgpass') };
    writeFileSync(env.PGPASSFILE, '*:*:*:ann:secret\n', { mode: 0o600 });
    const server = await spawnServer(['--db', db.replace('presenced@', 'ann@')], { env });
    scene.defer(() => server.kill());
    assert.deepEqual(
      server.log.filter(({ level }) => level === undefined),
      [],
    );
  });

  it('is migrated with a line in the log, but never by a command that only reads', async () => {
    const db = await postgres.createDatabase();
    await query(db, FORMAT_4);
    const reader = await openDatabase(db, { readOnly: true });
    assert.deepEqual(await reader.read('SELECT max(version) FROM migrations'), [{ max: 4 }]);
    await assert.rejects(reader.write('DELETE FROM health'), /read-only/);
    await reader.close();
    const { log } = await launch(db);
    const { from, to } = log.find(({ message }) => message === 'Migrated the database');
    assert.deepEqual([from, to], [4, parseInt(readdirSync('db/postgres').at(-1))]);
  });
});
