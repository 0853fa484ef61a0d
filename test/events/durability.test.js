import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Sqlite } from '../../dist/store/sqlite/binding.js';
import {
  ANN,
  diff,
  formOf,
  full,
  idsIn,
  PARTIAL,
  plain,
  setNote,
  tagOf,
} from '../support/presence.js';
import { spawnServer } from '../support/process.js';
import { Peer } from '../support/peer.js';
import { useServers } from '../support/server.js';

const cseqOf = (notify) => parseInt(notify.header('CSeq'));
const versionOf = (notify) => Number(formOf(notify).split(' ')[1]);

describe('durability', () => {
  const { start, folder, defer } = useServers();
  let db;
  beforeEach(() => (db = join(folder(), 'presence.db')));

  function openBeside() {
    const connection = new Sqlite(db);
    defer(() => void connection.close());
    return connection;
  }

  async function scene(transport, fields, options) {
    const server = await start({ db, logLevel: 'silent', ...options });
    const [publisher, watcher] = [await server.peer(), await server.peer(transport)];
    const published = await publisher.publish(ANN, full());
    const dialog = await watcher.subscribe(ANN, { ...PARTIAL, ...fields });
    const first = await dialog.notify();
    await watcher.settle();
    return { server, publisher, watcher, published, dialog, first };
  }

  it('goes on with tag and dialog after a restart, from full state with higher numbers', async () => {
    const { server, publisher, published, dialog, first } = await scene('udp');
    let last = first;
    for (let round = 0; round < 2; round++) {
      await server.restart();
      const resumed = await dialog.notify();
      assert.match(formOf(resumed), /^pidf-full/);
      assert.ok(cseqOf(resumed) > cseqOf(last) && versionOf(resumed) > versionOf(last));
      last = resumed;
    }
    assert.equal(
      (await publisher.publish(ANN, diff(setNote('back')), tagOf(published))).status,
      200,
    );
    assert.equal(formOf(await dialog.notify()), `pidf-diff ${versionOf(last) + 1}`);
    assert.equal((await dialog.refresh({ CSeq: '0 SUBSCRIBE' })).status, 500);
    assert.equal((await dialog.refresh()).status, 200);
  });

  for (const Contact of ['<sip:w@w.invalid;transport=tcp>', '<sip:w@127.0.0.1:1;transport=tcp>']) {
    it(`keeps a dialog with ${Contact} until its watcher has reconnected`, async () => {
      const { server, publisher, published, dialog } = await scene('tcp', { Contact });
      await server.restart();
      await publisher.publish(ANN, diff(setNote('meanwhile')), tagOf(published));
      await publisher.settle();
      dialog.peer = await server.peer('tcp');
      assert.equal((await dialog.refresh()).status, 200);
      assert.match((await dialog.notify()).body, /pidf-full.*meanwhile/s);
    });
  }

  it('tells watchers what expired while it was down', async () => {
    const { server, publisher, watcher, published, dialog } = await scene('udp', { Expires: 3600 });
    const brief = await watcher.subscribe(ANN, { Expires: 60 });
    await brief.notify();
    await server.restart(() => server.clock.jump(700_000));
    assert.deepEqual(idsIn(await dialog.notify()), ['offline']);
    await server.clock.tick(0);
    assert.equal((await brief.notify()).header('Subscription-State'), 'terminated;reason=timeout');
    assert.equal((await publisher.publish(ANN, '', tagOf(published))).status, 412);
    const count = (table) => openBeside().prepare(`SELECT count(*) FROM ${table}`).pluck().get();
    assert.deepEqual(['publications', 'subscriptions'].map(count), [0, 1]);
  });

  it('writes nothing for a NOTIFY', async () => {
    const { publisher, published, dialog } = await scene('udp');
    openBeside().exec(
      `CREATE TRIGGER no BEFORE UPDATE ON subscriptions BEGIN SELECT RAISE(ABORT, 'no'); END`,
    );
    await publisher.publish(ANN, diff(setNote('free')), tagOf(published));
    assert.equal(formOf(await dialog.notify()), 'pidf-diff 2');
  });

  it('neither answers nor notifies before the commit, and reads on meanwhile', async () => {
    const { publisher, watcher, published, dialog } = await scene('udp');
    const blocker = openBeside().exec('BEGIN IMMEDIATE');
    let status;
    const answered = publisher.publish(ANN, diff(setNote('secret')), tagOf(published));
    void answered.then((response) => (status = response.status));
    await publisher.request('OPTIONS', ANN);
    await watcher.request('OPTIONS', ANN);
    assert.deepEqual([status, dialog.unread()], [undefined, []]);
    blocker.exec('ROLLBACK');
    assert.equal((await answered).status, 200);
    assert.match((await dialog.notify()).body, /secret/);
  });

  for (const failure of ['ABORT', 'ROLLBACK']) {
    it(`answers 500 when a write meets ${failure}, and still agrees with the disk`, async () => {
      const { publisher, watcher, published, dialog } = await scene('udp');
      const beside = openBeside();
      const triggers = [
        'UPDATE ON publications',
        'INSERT ON subscriptions',
        'DELETE ON subscriptions',
      ];
      triggers.forEach((when, index) =>
        beside.exec(
          `CREATE TRIGGER t${index} AFTER ${when} BEGIN SELECT RAISE(${failure}, 'no'); END`,
        ),
      );
      assert.equal(
        (await publisher.publish(ANN, diff(setNote('lost')), tagOf(published))).status,
        500,
      );
      const refused = await watcher.subscribe(ANN);
      assert.equal(refused.response.status, 500);
      assert.equal((await dialog.refresh({ Expires: 0 })).status, 500);
      assert.doesNotMatch((await watcher.fetch(ANN)).body, /lost/);
      triggers.forEach((_, index) => beside.exec(`DROP TRIGGER t${index}`));
      assert.equal(
        (await publisher.publish(ANN, diff(setNote('kept')), tagOf(published))).status,
        200,
      );
      assert.match((await dialog.notify()).body, /version="2".*kept/);
      assert.deepEqual(refused.unread(), []);
    });
  }

  it('still owes a refresh its full state after a failed read and a change that has to wait', async () => {
    const { publisher, published, dialog } = await scene('udp', {}, { minNotifyInterval: 4 });
    const beside = openBeside().exec('ALTER TABLE publications RENAME TO away');
    const change = () => publisher.publish(ANN, diff(setNote('new')), tagOf(published));
    assert.equal((await change()).status, 500);
    assert.equal((await dialog.refresh()).status, 200);
    assert.equal((await publisher.subscribe(ANN)).response.status, 500);
    beside.exec('ALTER TABLE away RENAME TO publications');
    assert.equal((await change()).status, 200);
    assert.match((await dialog.notify()).body, /pidf-full.*>new</s);
  });

  it('refuses a database that another server holds, until that has stopped', async () => {
    const { server } = await start({ db });
    await assert.rejects(start({ db }), /another presenced server holds it/);
    await server.stop();
    await start({ db });
  });

  it('refuses, and leaves alone, a file that is newer, foreign or no database', async () => {
    await (await start({ db })).server.stop();
    const makers = [
      [
        /newer version of presenced \(format 99/,
        () => new Sqlite(db).exec('PRAGMA user_version = 99').close(),
      ],
      [/another program/, () => new Sqlite(db).exec('PRAGMA application_id = 0').close()],
      [/not a database/, () => writeFileSync(db, 'some text '.repeat(100))],
    ];
    for (const [message, make] of makers) {
      make();
      const before = readFileSync(db);
      await assert.rejects(start({ db }), message);
      assert.deepEqual(readFileSync(db), before);
    }
  });

  it('on SIGTERM, also twice, answers what it has begun, turns the rest away and exits 0', async () => {
    const server = await spawnServer(['--db', db]);
    defer(() => server.kill());
    const peer = await Peer.open(server.url('tcp'));
    const blocker = openBeside().exec('BEGIN IMMEDIATE');
    const begun = peer.publish(ANN, full());
    const put = fetch(`${server.url('http')}/xcap/pidf-manipulation/users/${ANN}/index`, {
      method: 'PUT',
      headers: { 'Content-Type': 'application/pidf+xml' },
      body: plain(),
    });
    await fetch(`${server.url('http')}/nothing`);
    await peer.request('OPTIONS', ANN);
    server.child.kill('SIGTERM');
    while ((await peer.request('OPTIONS', ANN)).status !== 503);
    server.child.kill('SIGTERM');
    assert.equal((await peer.request('OPTIONS', ANN)).status, 503);
    blocker.exec('ROLLBACK');
    assert.equal((await begun).status, 200);
    assert.equal((await put).status, 201);
    assert.equal(await server.exited, 0);
  });
});
