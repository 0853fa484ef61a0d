import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { query, startPostgres } from '../support/postgres.js';
import { ANN, diff, full, PARTIAL, setNote, tagOf } from '../support/presence.js';
import { eventually, useCluster } from './nodes.js';

describe('a node whose database fails', () => {
  const { postgres, launch, defer } = useCluster();
  const causesIn = ({ log }, pattern) => log.filter(({ error = '' }) => pattern.test(error)).length;

  async function ownPostgres(options) {
    const own = await startPostgres([], options);
    defer(() => own.remove());
    return own;
  }

  /** Waits until the node refuses all work, or until it serves again. */
  async function becomes(node, status) {
    const peer = await node.peer();
    await eventually(async () => {
      const response = await peer.request('OPTIONS', ANN);
      assert.equal(response.status, status);
      if (status === 503) assert.match(response.header('Retry-After'), /^\d+$/);
      assert.equal((await fetch(`${node.url('http')}/healthz`)).status, status);
    });
  }

  it('holds two backends while commits wait for a standby, and leaves none behind', async () => {
    const db = await (await ownPostgres()).createDatabase();
    const standbys = async (names) => {
      await query(db, `ALTER SYSTEM SET synchronous_standby_names = '${names}'`);
      await query(db, 'SELECT pg_reload_conf()');
    };
    const backends = async () =>
      (await query(db, `SELECT 1 FROM pg_stat_activity WHERE application_name ^@ 'presenced'`))
        .length;
    const [node, leaving] = await Promise.all([launch(db), launch(db)]);
    await standbys('away');
    await becomes(leaving, 503);
    await Promise.all([
      leaving.kill('SIGTERM'),
      assert.rejects(launch(db), /no answer in time.*synchronous standby/),
    ]);
    // Each attempt to connect takes five seconds.
    for (let look = 0; look < 24; look++, await sleep(500)) assert.ok((await backends()) <= 2);
    await becomes(node, 503);
    assert.equal(causesIn(node, /synchronous standby/), 1);
    await standbys('');
    await becomes(node, 200);
  });

  it('finds the primary among several hosts, and again after a failover', async () => {
    const primary = await ownPostgres();
    const { pathname } = new URL(await primary.createDatabase());
    const standby = await ownPostgres({ primary });
    const urlOf = (...all) =>
      `postgres://presenced@${all.map(({ port }) => `127.0.0.1:${port}`).join()}${pathname}`;
    await assert.rejects(launch(urlOf(standby)), /it is a standby: name the primary/);
    const db = urlOf(standby, primary);
    const [one, other] = await Promise.all([launch(db), launch(db)]);
    const [publisher, watcher] = [await one.peer(), await other.peer()];
    const published = await publisher.publish(ANN, full());
    const dialog = await watcher.subscribe(ANN, PARTIAL);
    await dialog.notify();
    await eventually(async () =>
      assert.equal((await query(urlOf(standby), 'SELECT 1 FROM subscriptions')).length, 1),
    );

    await primary.stop();
    const bothCauses = /host 1: it is a standby.*host 2: connect ECONNREFUSED/;
    await eventually(() => assert.ok(causesIn(one, bothCauses)));
    await becomes(one, 503);
    await sleep(2500);
    assert.equal(causesIn(one, bothCauses), 1);
    await standby.promote();
    for (const node of [one, other]) await becomes(node, 200);
    const changed = await publisher.publish(ANN, diff(setNote('failed over')), tagOf(published));
    assert.equal(changed.status, 200);
    assert.match((await dialog.notify()).body, /failed over/);
  });

  async function withOwnRole(role, flags) {
    const admin = await postgres.createDatabase();
    await query(admin, `CREATE ROLE ${role} LOGIN; GRANT ALL ON SCHEMA public TO ${role}`);
    return { admin, node: await launch(admin.replace('presenced@', `${role}@`), flags) };
  }

  it('logs a revoked login once, and resumes when it is granted again', async () => {
    const { admin, node } = await withOwnRole('revoked');
    await query(admin, 'ALTER ROLE revoked NOLOGIN');
    await query(
      admin,
      `SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = 'revoked'`,
    );
    await becomes(node, 503);
    await eventually(() => assert.ok(causesIn(node, /not permitted to log in/)));
    await sleep(2500);
    assert.equal(causesIn(node, /not permitted to log in/), 1);
    await query(admin, 'ALTER ROLE revoked LOGIN');
    await becomes(node, 200);
  });

  it('logs a lost right to the back-end subscriptions once, and not at each try', async () => {
    const flags = ['--upstream', 'example.org=udp://127.0.0.1:9'];
    const { admin, node } = await withOwnRole('adopter', flags);
    await query(admin, 'REVOKE UPDATE ON back_end_subscriptions FROM adopter');
    await becomes(node, 503);
    await sleep(2500);
    assert.equal(causesIn(node, /permission denied for table back_end_subscriptions/), 1);
  });

  const raising = (code) => `
    CREATE FUNCTION fail() RETURNS trigger LANGUAGE plpgsql AS
      $$ BEGIN RAISE 'no good' USING ERRCODE = '${code}'; END $$;
    CREATE TRIGGER fail BEFORE INSERT ON publications FOR EACH ROW EXECUTE FUNCTION fail()`;
  for (const [name, breaking, repair, cause] of [
    [
      'rightless',
      'REVOKE INSERT ON publications FROM rightless',
      'GRANT INSERT ON publications TO rightless',
      /permission denied for table publications/,
    ],
    ['diskless', raising('disk_full'), 'DROP FUNCTION fail CASCADE', /^no good$/],
    ['damaged', raising('data_corrupted'), 'DROP FUNCTION fail CASCADE', /restore the database/],
  ]) {
    it(`is out of service for as long as a write fails, when ${name}`, async () => {
      const { admin, node } = await withOwnRole(name);
      const peer = await node.peer();
      await query(admin, breaking);
      assert.equal((await peer.publish(ANN, full())).status, 503);
      await sleep(2500);
      await becomes(node, 503);
      assert.equal(node.log.filter(({ message }) => message === 'The database fails').length, 1);
      assert.ok(causesIn(node, cause));
      await query(admin, repair);
      await becomes(node, 200);
      assert.deepEqual(await query(admin, 'SELECT 1 FROM publications'), []);
      assert.equal((await peer.publish(ANN, full())).status, 200);
    });
  }
});
