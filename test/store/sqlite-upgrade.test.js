import assert from 'node:assert/strict';
import { chmodSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { Sqlite } from '../../dist/store/sqlite/binding.js';
import { openDatabase } from '../../dist/store/open.js';
import { openSource } from '../../dist/store/sqlite/source.js';
import { spawnServer } from '../support/process.js';
import { useServers } from '../support/server.js';
import { addUsers } from '../support/users.js';
import { contentsOf, formatOf, limitedTo, modeOf, NEWEST, PRESENCED, run, SERVE } from './files.js';
import { databaseIn, useOrdinaryUser, withConnection, writeFormat } from './files.js';

const OLD = 4;
const ANN = { code: 0, stdout: 'sip:ann@example.com\n', stderr: '' };

describe('an older SQLite database', () => {
  const { start, folder, defer } = useServers();
  const user = useOrdinaryUser();
  let home, db;
  beforeEach(() => {
    ({ home, db } = databaseIn(folder(), OLD, defer));
  });
  const list = (command = PRESENCED, env) => run(command, ['user', 'list', '--db', db], env);
  const add = () => run(PRESENCED, ['user', 'add', 'bob@b.test', '--password-stdin', '--db', db]);
  const copies = () => readdirSync(home).filter((name) => name.includes('format'));

  /** Holds the lock as every release has, and a commit that is only in the -wal file. */
  function runOlderServer() {
    const lock = new Sqlite(`${db}.lock`).exec('PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE');
    const connection = new Sqlite(db).exec('UPDATE health SET checks = 42');
    defer(() => void [lock.close(), connection.close()]);
    return lock;
  }

  describe('that is migrated', () => {
    it('is first copied, privately and whole, and the log says where', async () => {
      runOlderServer().close();
      user.own(home);
      const server = await spawnServer(['--db', db]);
      await server.kill('SIGTERM');
      const { from, to, copy } = server.log.find(({ message }) => message.startsWith('Migrated'));
      assert.deepEqual([from, to, copy], [OLD, NEWEST, `${db}.format-${OLD}.bak`]);
      assert.deepEqual([formatOf(db), formatOf(copy), modeOf(copy)], [NEWEST, OLD, 0o600]);
      assert.equal(statSync(copy).uid, statSync(db).uid);
      const kept = withConnection(copy, (each) => each.prepare('SELECT * FROM health').get());
      assert.deepEqual(kept, { checks: 42 });
    });

    it('is named on stderr by a command, which never replaces an earlier copy', async () => {
      assert.match((await add()).stderr, /^presenced: Migrated the database .*format-4\.bak\)\n$/);
      assert.equal((await add()).stderr, '');
      rmSync(db);
      writeFormat(db, OLD);
      assert.match((await add()).stderr, /format-4\.2\.bak/);
      assert.equal(copies().length, 2);
    });

    it('is not what a new database is', async () => {
      rmSync(db);
      assert.doesNotMatch((await run(PRESENCED, [...SERVE, '--db', db])).stderr, /Migrated/);
      assert.deepEqual([formatOf(db), copies()], [NEWEST, []]);
    });
  });

  describe('that cannot be migrated', () => {
    it('is left as it was if there is no room for the copy', async () => {
      const before = readFileSync(db);
      const { code, stderr } = await run(limitedTo(40_960), [...SERVE, '--db', db]);
      assert.match(
        stderr,
        /^presenced: .*cannot be copied to .*format-4\.bak.*free some space.*\n$/,
      );
      assert.deepEqual([code, copies(), readFileSync(db).equals(before)], [1, [], true]);
    });

    it('gathers no copies from starts that fail', async () => {
      withConnection(db, (connection) => connection.exec('CREATE TABLE ended_calls (x)'));
      await assert.rejects(start({ db }), /ended_calls already exists/);
      assert.deepEqual([formatOf(db), copies()], [OLD, []]);
    });

    it('is not changed under an older server, but can be read', async () => {
      runOlderServer();
      const { code, stderr } = await add();
      assert.match(stderr, /^presenced: .*an older presenced server is running on it: .*\n$/);
      assert.deepEqual(await list(), ANN);
      assert.deepEqual([code, formatOf(db), copies()], [1, OLD, []]);
    });
  });

  describe('that is only read', () => {
    for (let format = 1; format <= NEWEST; format++) {
      it(`has its users listed in format ${format}, and no file changes or stays behind`, async () => {
        rmSync(db);
        writeFormat(db, format);
        chmodSync(db, 0o644);
        const [before, TMPDIR] = [contentsOf(home), folder()];
        const expected = format < 2 ? { ...ANN, stdout: '' } : ANN;
        assert.deepEqual(await list(PRESENCED, { TMPDIR }), expected);
        assert.deepEqual([contentsOf(home), readdirSync(TMPDIR)], [before, []]);
      });
    }

    for (const folderMode of [0o700, 0o500]) {
      it(`is listed and backed up as a read-only file, in a folder of mode ${folderMode.toString(8)}`, async () => {
        const target = folder();
        for (const each of [home, target]) user.own(each);
        chmodSync(db, 0o400);
        chmodSync(home, folderMode);
        const before = contentsOf(home);
        assert.deepEqual(await list(user.command), ANN);
        const copy = join(target, 'copy.db');
        assert.equal((await run(user.command, ['backup', '--db', db, copy])).stderr, '');
        assert.deepEqual([contentsOf(home), formatOf(copy)], [before, OLD]);
      });
    }

    for (const lost of [[], ['-shm']]) {
      it(`shows what a killed server left in the -wal file, without ${lost[0] ?? 'a change'}`, async () => {
        const server = await spawnServer(['--db', db]);
        await addUsers(db, { 'sip:bob@example.com': 'secret' });
        await server.kill();
        for (const suffix of lost) rmSync(db + suffix);
        const files = () => [readdirSync(home), readFileSync(db), readFileSync(`${db}-wal`)];
        const before = files();
        assert.equal((await list()).stdout, 'sip:ann@example.com\nsip:bob@example.com\n');
        assert.deepEqual(files(), before);
      });
    }

    it('takes no write, and is never created', async () => {
      const database = await openDatabase(db, { readOnly: true });
      defer(() => database.close());
      await assert.rejects(database.check(), /readonly/);
      const missing = join(home, 'missing.db');
      await assert.rejects(openDatabase(missing, { readOnly: true }), /there is no such file/);
      assert.ok(!readdirSync(home).includes('missing.db'));
    });

    it('is not migrated as the source of a transfer, which no server may hold', async () => {
      const before = readFileSync(db);
      const opened = [];
      defer(() => opened.forEach((connection) => connection.close()));
      assert.equal(openSource(db, opened).pragma('user_version', { simple: true }), NEWEST);
      await assert.rejects(start({ db }), /another presenced server holds it/);
      for (const connection of opened) connection.close();
      assert.deepEqual([readFileSync(db).equals(before), copies()], [true, []]);
      await start({ db });
      assert.throws(() => openSource(db, opened), /another presenced server holds it/);
    });
  });
});
