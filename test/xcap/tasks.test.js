import assert from 'node:assert/strict';
import { Worker } from 'node:worker_threads';
import fc from 'fast-check';
import { fromSlices, toSlices } from '../../dist/xcap/tasks/slices.js';
import { taskRunner } from '../support/tasks.js';
import { block, crash, echo, fail } from './task-worker.js';

const [SMALL, LARGE] = [20_000, 1e6];

describe('the task runner', () => {
  let tasks;
  let logged;
  beforeEach(() => {
    logged = [];
    tasks = taskRunner({
      startWorker: () => new Worker(new URL('task-worker.js', import.meta.url)),
      log: { error: (_, { task, error }) => logged.push(`${task}: ${error}`) },
    });
  });
  afterEach(() => tasks.stop());
  const closedGate = () => new Int32Array(new SharedArrayBuffer(4));

  it("lets no user's large tasks hold up another's, nor their own small ones", async () => {
    const gate = closedGate();
    const blocked = [1, 2, 3].map(() => tasks.run('ann', LARGE, block, gate));
    assert.equal(await tasks.run('bob', LARGE, echo, 'large'), 'large');
    assert.equal(await tasks.run('ann', SMALL, echo, 'small'), 'small');
    Atomics.store(gate, 0, 1);
    Atomics.notify(gate, 0);
    await Promise.all(blocked);
  });

  it('spreads small tasks over turns of the event loop, and users take turns', async () => {
    let turn = 0;
    let ticker;
    const tick = () => (ticker = setImmediate(() => (turn++, tick())));
    tick();
    const users = ['ann', 'ann', 'ann', 'bob'];
    const turns = await Promise.all(users.map((user) => tasks.run(user, SMALL, () => turn)));
    clearImmediate(ticker);
    assert.deepEqual(turns, [0, 2, 3, 1]);
  });

  it('logs a failure and a crash, and goes on', async () => {
    for (const cost of [SMALL, LARGE]) {
      await assert.rejects(tasks.run('ann', cost, fail, 'too deep'), RangeError);
    }
    await assert.rejects(tasks.run('ann', LARGE, crash), /exited with code 3/);
    assert.equal(await tasks.run('ann', LARGE, echo, 'again'), 'again');
    assert.deepEqual(logged, [
      'fail: too deep',
      'fail: too deep',
      'crash: The XML worker exited with code 3',
    ]);
  });

  it('stops without waiting for the tasks under way or queued', async () => {
    const stopped = { name: 'StorageError', unavailable: true };
    const rejections = [1, 2].map(() =>
      assert.rejects(tasks.run('ann', LARGE, block, closedGate()), stopped),
    );
    await Promise.all([tasks.stop(), ...rejections]);
    assert.deepEqual(logged, []);
  });
});

describe('slices', () => {
  it('carry any value whole', async () => {
    const { value } = fc.letrec((tie) => ({
      value: fc.oneof(
        { maxDepth: 3 },
        fc.oneof(fc.string({ unit: 'binary' }), fc.integer(), fc.constant(undefined)),
        fc.array(tie('value')),
        fc.array(tie('value')).map((members) => new Set(members)),
        fc.record({ end: tie('value'), set: tie('value') }, { noNullPrototype: true }),
      ),
    }));
    const survives = async (sent) =>
      assert.deepEqual(await fromSlices(toSlices(sent), async () => {}), sent);
    await fc.assert(fc.asyncProperty(value, survives), { seed: 5025, numRuns: 100 });
  });

  it('divide even a single collection', async () => {
    const sent = [{ one: new Set(Array(10_000).keys()) }];
    let pauses = 0;
    assert.deepEqual(await fromSlices(toSlices(sent), async () => pauses++), sent);
    assert.equal(pauses, 3);
  });
});
