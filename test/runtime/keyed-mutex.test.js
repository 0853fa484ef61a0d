import assert from 'node:assert/strict';
import { setImmediate as turn } from 'node:timers/promises';
import { KeyedMutex } from '../../dist/runtime/keyed-mutex.js';

describe('a keyed mutex', () => {
  it('makes a job wait that was queued by a job on the same key', async () => {
    const [mutex, steps] = [new KeyedMutex(), []];
    let inner = Promise.resolve();
    const job = (name, first) => async () => {
      steps.push(`${name} begins`);
      first?.();
      await turn();
      steps.push(`${name} ends`);
    };
    const outer = mutex.run(
      'k',
      job('outer', () => (inner = mutex.run('k', job('inner')))),
    );
    const last = mutex.run('k', job('last'));
    await outer;
    await inner;
    await last;
    assert.deepEqual(
      steps,
      ['outer', 'inner', 'last'].flatMap((name) => [`${name} begins`, `${name} ends`]),
    );
    assert.deepEqual([...mutex.keys()], []);
  });

  it('goes on after a job that throws, and lets other keys pass', async () => {
    const mutex = new KeyedMutex();
    void mutex.run('stuck', () => new Promise(() => {}));
    const failing = mutex.run('k', () => assert.fail('at once'));
    const next = mutex.run('k', async () => 'next');
    await assert.rejects(failing, /at once/);
    assert.equal(await next, 'next');
  });
});
