import assert from 'node:assert/strict';
import { Shutdown } from '../../dist/server/shutdown.js';

describe('stopping', () => {
  it('goes by stage, whatever the order in which the parts started, and only once', async () => {
    const [shutdown, done] = [new Shutdown(), []];
    for (const stage of ['database', 'timers', 'http', 'requests', 'transports']) {
      shutdown.add(stage, async () => void done.push(stage));
    }
    await shutdown.run();
    await shutdown.run();
    assert.deepEqual(done, ['requests', 'timers', 'transports', 'http', 'database']);
  });
});
