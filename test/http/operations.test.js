import assert from 'node:assert/strict';
import { join } from 'node:path';
import { Sqlite } from '../../dist/store/sqlite/binding.js';
import fastify from 'fastify';
import { addHealth } from '../../dist/http/health.js';
import { fakeClock } from '../support/clock.js';
import { ANN, diff, full, PARTIAL, plain, setNote, tagOf } from '../support/presence.js';
import { samplesIn, useScenes } from './support.js';

describe('/metrics', () => {
  const { scene, folder } = useScenes();

  it('counts requests, patch failures and latencies', async () => {
    const { phone, read } = await scene();
    const first = await phone.publish(ANN, full());
    const dialog = await phone.subscribe(ANN, PARTIAL);
    await dialog.notify();
    const second = await phone.publish(ANN, diff(setNote('away')), tagOf(first));
    await dialog.notify();
    await phone.publish(ANN, diff(setNote('x', 'nobody')), tagOf(second));
    for (const method of ['BREW', 'PUBLISHER']) await phone.request(method, ANN);

    const samples = samplesIn(await read('/metrics'));
    const named = (prefix) =>
      Object.fromEntries(Object.entries(samples).filter(([name]) => name.startsWith(prefix)));
    assert.deepEqual(named('presenced_requests'), {
      'presenced_requests_total{method="PUBLISH",status="200"}': 2,
      'presenced_requests_total{method="PUBLISH",status="400"}': 1,
      'presenced_requests_total{method="SUBSCRIBE",status="200"}': 1,
      'presenced_requests_total{method="other",status="405"}': 2,
    });
    assert.deepEqual(named('presenced_patch'), {
      'presenced_patch_failures_total{code="unlocated-node"}': 1,
    });
    assert.equal(samples.presenced_commit_duration_seconds_count, 3);
    assert.equal(samples.presenced_notify_duration_seconds_count, 2);
    assert.equal(samples.presenced_notify_failures_total, 0);
  });

  it('takes its gauges from the database, so that they outlast a restart', async () => {
    const running = await scene({ db: join(folder(), 'presence.db') });
    const gauges = async () => {
      const { text } = await running.call('GET', '/metrics', undefined, { Connection: 'close' });
      const samples = samplesIn(text);
      return [samples.presenced_publications, samples.presenced_subscriptions];
    };
    assert.deepEqual(await gauges(), [0, 0]);
    const peer = await running.peer('udp');
    const [first] = await Promise.all([1, 2, 3].map(() => peer.publish(ANN, plain())));
    await (await peer.subscribe(ANN)).notify();
    await peer.publish(ANN, '', { ...tagOf(first), Expires: 0 });
    await running.restart();
    assert.deepEqual(await gauges(), [2, 1]);
  });
});

describe('/healthz', () => {
  const { scene, folder, defer } = useScenes();

  it('fails while the database cannot be written, and metrics go on', async () => {
    const db = join(folder(), 'presence.db');
    const { call, read } = await scene({ db, logLevel: 'silent' });
    assert.equal(await read('/healthz'), 'ok\n');
    const beside = new Sqlite(db);
    defer(() => beside.close());
    beside.exec(`CREATE TRIGGER failing BEFORE UPDATE ON health BEGIN SELECT RAISE(FAIL, 'disk full'); END;
                 ALTER TABLE publications RENAME TO gone`);
    assert.equal((await call('GET', '/healthz')).status, 503);
    const samples = samplesIn(await read('/metrics'));
    assert.ok(samples.process_cpu_seconds_total > 0 && !('presenced_publications' in samples));
    beside.exec('DROP TRIGGER failing');
    assert.equal(await read('/healthz'), 'ok\n');
  });

  it('keeps from the public a fault that may name a host or a role', async () => {
    const app = fastify();
    const database = { fault: 'role "ann" may not log in at db.internal' };
    addHealth(app, { database, clock: fakeClock() });
    const { statusCode, body } = await app.inject('/healthz');
    assert.deepEqual([statusCode, body], [503, 'The database does not commit\n']);
  });

  it('fails when a commit hangs, and asks for no other meanwhile', async () => {
    const [app, clock, commits] = [fastify(), fakeClock(), []];
    const check = () =>
      new Promise((resolve) => {
        commits.push(resolve);
        queueMicrotask(() => clock.jump(3000));
      });
    addHealth(app, { database: { check }, clock, log: { error() {}, info() {} } });
    for (let time = 0; time < 2; time++)
      assert.equal((await app.inject('/healthz')).statusCode, 503);
    assert.equal(commits.length, 1);
  });
});
