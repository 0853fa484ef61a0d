import assert from 'node:assert/strict';
import { chmodSync, chownSync, mkdirSync, readdirSync } from 'node:fs';
import { rmSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Sqlite } from '../../dist/store/sqlite/binding.js';
import { startCore } from '../support/core.js';
import { spawnServer } from '../support/process.js';
import { useServers } from '../support/server.js';
import { contentsOf, isRoot, limitedTo, modeOf, NEWEST, PRESENCED, run, SERVE } from './files.js';
import { databaseIn, useOrdinaryUser, withConnection } from './files.js';

const ADD = ['user', 'add', 'sip:bob@example.com', '--password-stdin'];

describe('opening a SQLite file', () => {
  const { start, folder, defer } = useServers();
  const user = useOrdinaryUser();
  let home, db;
  beforeEach(() => {
    ({ home, db } = databaseIn(folder(), NEWEST, defer));
    user.own(home);
  });

  async function assertRefused(words, advice, command = user.command) {
    const { code, stderr } = await run(command, [...words, '--db', db]);
    assert.match(stderr, /^presenced: Cannot open the database .*\n$/);
    assert.match(stderr, advice);
    assert.equal(code, 1);
  }

  for (const suffix of ['', '-wal', '-shm', '.lock']) {
    it(`is refused if presence.db${suffix} cannot be written, until that is put right`, async () => {
      if (suffix) writeFileSync(db + suffix, '');
      user.own(home);
      chmodSync(db + suffix, 0o400);
      const before = contentsOf(home);
      const advice = new RegExp(`db${suffix} cannot be written.*chown or chmod`);
      await assertRefused(SERVE, advice);
      if (suffix !== '.lock') await assertRefused(ADD, advice);
      assert.deepEqual(contentsOf(home), before);
      chmodSync(db + suffix, 0o600);
      assert.match((await run(user.command, [...SERVE, '--db', db])).stderr, /"Ready"/);
    });

    it(`is refused if presence.db${suffix} is a folder`, async () => {
      rmSync(db + suffix, { force: true });
      mkdirSync(db + suffix);
      await assert.rejects(start({ db }), new RegExp(`db${suffix} is not a file: `));
    });
  }

  it('is refused in a folder that cannot be written, entered or found', async () => {
    chmodSync(home, 0o500);
    await assertRefused(SERVE, /the folder .* cannot be written.*chown or chmod/);
    chmodSync(home, 0o000);
    await assertRefused(SERVE, /the folder .* cannot be written.*chown or chmod/);
    await assertRefused(['user', 'list'], /run as its owner/);
    const { stderr } = await run(user.command, ['backup', '--db', db, join(home, 'copy.db')]);
    assert.match(stderr, /cannot write to the folder/);
    chmodSync(home, 0o700);
    await assert.rejects(start({ db: join(home, 'none/p.db') }), /no folder .*none: create it/);
  });

  it('is refused on a full disk, and if the list of tables is damaged', async () => {
    await assertRefused(SERVE, /free some space/, limitedTo(512));
    withConnection(db, (connection) =>
      connection.unsafeMode().exec(`PRAGMA writable_schema = ON;
        UPDATE sqlite_schema SET sql = 'CREATE nonsense' WHERE name = 'health'`),
    );
    await assertRefused(SERVE, /damaged.*restore a backup/, PRESENCED);
  });

  it("keeps out a second server that cannot write the first one's lock", async () => {
    await start({ db });
    if (isRoot) chownSync(`${db}.lock`, 0, 0);
    chmodSync(`${db}.lock`, 0o444);
    await assertRefused(SERVE, /db\.lock cannot be written/);
  });

  it('keeps out a second server that comes through a link', async () => {
    await start({ db });
    symlinkSync(db, join(home, 'link.db'));
    await assert.rejects(start({ db: join(home, 'link.db') }), /another presenced server holds/);
  });

  it('gives the lock the owner and mode of the database, also when root makes it', async () => {
    await start({ db });
    assert.deepEqual([statSync(`${db}.lock`).uid, modeOf(`${db}.lock`)], [statSync(db).uid, 0o600]);
  });

  it('does not wait for a command that is writing', async () => {
    const beside = new Sqlite(db).exec('BEGIN IMMEDIATE');
    defer(() => void beside.close());
    assert.equal((await startCore(defer, { db })).database.fault, undefined);
  });

  describe('that others can read', () => {
    const modes = () => ['', '-wal', '-shm'].map((suffix) => modeOf(db + suffix));

    it('makes it private with its -wal and -shm, and says so once', async () => {
      await (await spawnServer(['--db', db])).kill();
      for (const name of readdirSync(home)) chmodSync(join(home, name), 0o644);
      const first = await startCore(defer, { db });
      assert.deepEqual(modes(), [0o600, 0o600, 0o600]);
      assert.deepEqual(
        first.warnings.map(({ message }) => message),
        ['Made the database private, since it holds password hashes'],
      );
      await first.stop();
      assert.deepEqual((await startCore(defer, { db })).warnings, []);
    });

    it('does so for a command that adds a user', async () => {
      chmodSync(db, 0o644);
      const { code, stderr } = await run(PRESENCED, [...ADD, '--db', db]);
      assert.match(stderr, /^presenced: Made the database private/);
      assert.deepEqual([code, modeOf(db)], [0, 0o600]);
    });

    for (const [before, after, warning] of [
      [0o640, 0o640, /^$/],
      [0o664, 0o660, /^Made the database private/],
      [0o666, 0o666, /^Every user .* can read the password hashes.*chmod/],
    ]) {
      it(`locks no other writer or group out of mode ${before.toString(8)}`, async () => {
        chmodSync(db, before);
        const { warnings } = await startCore(defer, { db });
        assert.deepEqual(modes(), [after, after, after]);
        assert.match(warnings.map(({ message }) => message).join(), warning);
      });
    }

    it("leaves another program's file as it is", async () => {
      withConnection(db, (connection) => connection.pragma('application_id = 1'));
      chmodSync(db, 0o644);
      const before = contentsOf(home);
      await assert.rejects(start({ db }), /another program/);
      assert.deepEqual(contentsOf(home), before);
    });
  });
});
