import assert from 'node:assert/strict';
import { assertListed, populate, sip } from '../http/addresses.js';
import { caller } from '../http/support.js';
import { eventually, useCluster } from './nodes.js';

describe('/api/addresses on two nodes', () => {
  const { cluster } = useCluster();

  it('tells on one what was set on the other', async () => {
    const { nodes } = await cluster(2, [
      '--default-policy',
      'confirm',
      '--upstream',
      'far.example=udp://127.0.0.1:9',
    ]);
    const [here, there] = nodes.map((node) => caller(node.url('http')));
    const phone = await nodes[1].peer('udp');
    await assertListed(here, await populate(there, phone));
    assert.equal(
      (await here.read(`/api/addresses/${sip('watched')}`)).watchers[0].state,
      'pending',
    );
    const again = await here.call('PUT', `/api/lists/${sip('office')}?overwrite=false`, {
      members: [],
    });
    assert.equal(again.status, 409);
    await phone.subscribe('sip:eve@far.example');
    await eventually(async () => {
      const { copies } = await here.read('/api/addresses/eve@far.example');
      assert.deepEqual(
        copies.map(({ watcher }) => watcher),
        [sip('watcher')],
      );
    });
  });
});
