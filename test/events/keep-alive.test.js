import assert from 'node:assert/strict';
import { ANN, useGuardedServers } from '../auth/scene.js';

describe('a NOTIFY to the server', () => {
  const { start } = useGuardedServers();

  it('gets 200 without credentials as a keep-alive, and otherwise 481', async () => {
    const phone = await (await start({ domain: ['example.com'] })).peer();
    const statusOf = async (uri, Event) => (await phone.request('NOTIFY', uri, { Event })).status;
    assert.equal(await statusOf('sip:example.com', 'keep-alive'), 200);
    assert.equal(await statusOf('sip:192.0.2.5', 'Keep-Alive'), 200);
    assert.equal(await statusOf(ANN, 'presence'), 481);
  });
});
