import assert from 'node:assert/strict';
import { SendQueue } from '../../dist/events/subscribe/send-queue.js';

describe('the send queue', () => {
  it('serves other keys while the many jobs of one key are slow, and then all of those', async () => {
    const queue = new SendQueue();
    let [release, started] = [undefined, 0];
    const slow = new Promise((resolve) => (release = resolve));
    const run = (key, work) => new Promise((resolve) => queue.add(key, () => work().then(resolve)));
    const all = Array.from({ length: 1000 }, () => run('large', () => (started++, slow)));
    for (let n = 0; n < 50; n++) await run('other', async () => {});
    assert.equal(started, 32);
    release();
    await Promise.all(all);
    assert.equal(started, 1000);
  });
});
