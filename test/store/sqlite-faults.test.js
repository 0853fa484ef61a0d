import assert from 'node:assert/strict';
import { renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Sqlite } from '../../dist/store/sqlite/binding.js';
import { caller, PIDF, PRESENCE } from '../http/support.js';
import { fakeClock } from '../support/clock.js';
import { Peer } from '../support/peer.js';
import { ANN, plain, tuple } from '../support/presence.js';
import { spawnServer } from '../support/process.js';
import { useServers } from '../support/server.js';
import { resolveSettings } from '../../dist/server/settings/schema.js';
import { startServer } from '../../dist/server/server.js';
import { openDatabase } from '../../dist/store/open.js';
import { damage, limitedTo, NEWEST, withConnection, writeFormat } from './files.js';

const XCAP = `/xcap/pidf-manipulation/users/${ANN}/index`;
const withNote = (length) => plain(tuple('desk', 'open', 'n'.repeat(length)));
const troubles = (log) => log.filter(({ level }) => level === 'error' || level === 'warn');
const count = (log, pattern) => log.filter(({ message }) => pattern.test(message)).length;

async function assertUnavailable({ phone, call }, cause) {
  const sip = [
    await phone.request('OPTIONS', ANN),
    await phone.publish(ANN, plain()),
    (await phone.subscribe(ANN)).response,
  ];
  for (const response of sip) {
    assert.equal(response.status, 503);
    assert.match(response.header('Retry-After'), /^\d+$/);
  }
  const http = [
    await call('GET', '/healthz'),
    await call('GET', XCAP),
    await call('PUT', XCAP, plain(), PIDF),
    await call('GET', PRESENCE),
    await call('PUT', PRESENCE, plain(), PIDF),
  ];
  for (const { status, headers } of http)
    assert.deepEqual([status, headers.get('Retry-After')], [503, '2']);
  assert.match(http[0].text, cause);
  assert.doesNotMatch(http[0].text, /presence\.db/);
  for (const path of ['/metrics', '/api/trace', '/api/openapi.json'])
    assert.equal((await call('GET', path)).status, 200, path);
}

async function assertServing({ phone, call }) {
  assert.equal((await phone.request('OPTIONS', ANN)).status, 200);
  assert.equal((await phone.publish(ANN, plain())).status, 200);
  assert.equal((await call('GET', '/healthz')).text, 'ok\n');
  assert.equal((await call('GET', PRESENCE)).status, 200);
}

describe('a fault of SQLite', () => {
  const { folder, defer } = useServers();
  let db;
  beforeEach(() => writeFormat((db = join(folder(), 'presence.db')), NEWEST));

  async function clientsOf(sip, http) {
    const phone = await Peer.open(sip);
    defer(() => phone.close());
    return { phone, ...caller(http) };
  }

  /** A server on a fake clock. `pass(seconds)` lets the database answer after each second. */
  async function scene() {
    const [clock, log] = [fakeClock(), []];
    const to = (level) => (message, fields) => void log.push({ level, message, ...fields });
    const logger = { debug() {}, info: to('info'), warn: to('warn'), error: to('error') };
    const settings = resolveSettings({ listen: ['tcp://127.0.0.1:0'], http: '127.0.0.1:0', db });
    const server = await startServer(settings, clock, logger);
    defer(() => server.stop());
    async function pass(seconds) {
      for (let second = 0; second < seconds; second++) {
        await clock.tick(1000);
        await server.core.database.read('SELECT 1');
      }
    }
    const { sip, http } = server.core.addresses();
    return { ...(await clientsOf(sip[0], http)), log, pass };
  }

  async function sceneLimitedTo(bytes) {
    const server = await spawnServer(['--db', db], { command: limitedTo(bytes) });
    defer(() => server.kill());
    return { ...server, ...(await clientsOf(server.url('tcp'), server.url('http'))) };
  }

  it('that is a damaged page lasts until the file is sound, though other pages can be written', async () => {
    const repair = damage(db, 'publications');
    const running = await scene();
    assert.equal((await running.phone.publish(ANN, plain())).status, 503);
    await running.pass(30);
    await assertUnavailable(running, /damaged.*restore a backup/);
    const [{ level, cause, error, advice }, ...more] = troubles(running.log);
    assert.deepEqual([level, cause, more], ['error', 'damaged', []]);
    assert.match(error, /malformed/);
    assert.match(advice, /restore a backup/);
    repair();
    while (count(running.log, /is back/) === 0) await running.pass(1);
    await assertServing(running);
  });

  for (const suffix of ['', '-wal', '.lock']) {
    it(`that is a presence.db${suffix} which was moved away lasts until it is back`, async () => {
      const running = await scene();
      renameSync(db + suffix, `${db}.moved`);
      assert.equal((await running.phone.publish(ANN, plain())).status, 503);
      writeFileSync(db + suffix, 'another file');
      await running.pass(3);
      await assertUnavailable(running, /removed or replaced/);
      assert.deepEqual(
        troubles(running.log).map(({ cause }) => cause),
        ['moved'],
      );
      renameSync(`${db}.moved`, db + suffix);
      await running.pass(1);
      await assertServing(running);
    });
  }

  it('that is a lock is logged once, and what ran out meanwhile ends with its cause', async () => {
    const running = await scene();
    const { phone, log, pass } = running;
    const dialogs = [];
    for (let index = 0; index < 3; index++) {
      dialogs.push(await phone.subscribe(`sip:u${index}@example.com`, { Expires: 60 }));
      await dialogs[index].notify();
    }
    await phone.publish(ANN, plain(), { Expires: 60 });
    const binding = { Contact: '<sip:ann@127.0.0.1:9>', Expires: 60 };
    assert.equal((await phone.request('REGISTER', ANN, binding)).status, 200);
    const blocker = new Sqlite(db).exec('BEGIN IMMEDIATE');
    defer(() => void blocker.close());
    assert.equal((await phone.publish(ANN, plain())).status, 503);
    await pass(70);
    await assertUnavailable(running, /locked/);
    const lines = () => log.map(({ message, cause }) => (cause ? `${message}: ${cause}` : message));
    assert.deepEqual(lines(), [
      'The database is unavailable: locked',
      ...Array(3).fill('A subscription will end once its row can be removed: expired'),
    ]);

    blocker.exec('ROLLBACK');
    log.length = 0;
    await pass(2);
    for (const dialog of dialogs)
      assert.match((await dialog.notify()).header('Subscription-State'), /^terminated/);
    assert.deepEqual(lines(), [
      'The database is back: locked',
      ...Array(3).fill('A subscription ended: expired'),
    ]);
    await assertServing(running);
  });

  it('is not caused by a command that writes 10,000 users in one transaction', async () => {
    const running = await scene();
    const beside = await openDatabase(db);
    defer(() => beside.close());
    const sql = `INSERT INTO credentials (realm, username, address, domain, md5, sha256)
      VALUES ('b.test', ?, ?, 'b.test', '', '')`;
    const steps = Array.from({ length: 10_000 }, (_, n) => ({ sql, values: [`${n}`, `sip:${n}`] }));
    let isDone = false;
    const imported = beside.transaction(steps).finally(() => (isDone = true));
    for (let n = 0; !isDone; n++)
      assert.equal((await running.phone.publish(`sip:u${n}@example.com`, plain())).status, 200);
    assert.deepEqual([await imported, running.log], [true, []]);
  });

  it('that is a full disk loses nothing acknowledged, and ends when there is room', async () => {
    const running = await sceneLimitedTo(1 << 20);
    const publish = (n) => running.phone.publish(`sip:u${n}@example.com`, withNote(30_000));
    let [stored, response] = [0];
    while ((response = await publish(stored)).status === 200) assert.ok(++stored < 200);
    assert.equal(response.status, 503);
    await assertUnavailable(running, /free some space/);
    await running.logged(/^The database is unavailable/);
    assert.equal(count(running.log, /is back/), 0);

    withConnection(db, (connection) => {
      assert.equal(connection.prepare('DELETE FROM publications').run().changes, stored);
      connection.exec('VACUUM; PRAGMA wal_checkpoint(TRUNCATE)');
    });
    await running.logged(/^The database is back/);
    await assertServing(running);
    assert.equal(troubles(running.log).length, 1);
  });

  it('is not caused by one write that is too large for the room that is left', async () => {
    const running = await sceneLimitedTo(1 << 20);
    const list = `<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists">
      <list><display-name>${'n'.repeat(1_500_000)}</display-name></list></resource-lists>`;
    const type = { 'Content-Type': 'application/resource-lists+xml' };
    let isDone = false;
    const put = running
      .call('PUT', `/xcap/resource-lists/users/${ANN}/index`, list, type)
      .finally(() => (isDone = true));
    while (!isDone) assert.equal((await running.call('GET', '/healthz')).status, 200);
    assert.deepEqual([(await put).status, (await put).headers.get('Retry-After')], [503, '2']);
    await assertServing(running);
    await running.logged(/^A write failed, but smaller ones succeed/);
    assert.equal(troubles(running.log).length, 1);
  });

  it('that concerns one statement gives 500, with a bounded log', async () => {
    const { phone, call, log, pass } = await scene();
    withConnection(db, (connection) =>
      connection.exec(`ALTER TABLE bindings RENAME TO gone;
        CREATE TRIGGER t BEFORE INSERT ON publications BEGIN SELECT RAISE(ABORT, 'no'); END`),
    );
    for (let time = 0; time < 15; time++) {
      assert.equal((await phone.publish(ANN, plain())).status, 500);
      assert.equal((await call('PUT', PRESENCE, plain(), PIDF)).status, 500);
    }
    await pass(5);
    assert.deepEqual([count(log, /^The database failed/), count(log, /expired bindings/)], [20, 1]);
    assert.equal((await phone.request('OPTIONS', ANN)).status, 200);
  });
});
