import assert from 'node:assert/strict';
import { call, DIALOG, info, PBX, read } from '../packages/dialog/calls.js';
import { ANN, tagOf } from '../support/presence.js';
import { useCluster } from './nodes.js';

describe('calls that are published to several nodes', () => {
  const { cluster } = useCluster();
  const liveAt = async (peer) =>
    read(await peer.fetch(ANN, DIALOG))
      .slice(1)
      .filter((dialog) => !dialog.endsWith('terminated'));

  async function peersOfThreeNodes() {
    const { nodes } = await cluster(3);
    return Promise.all(nodes.map((node) => node.peer()));
  }

  async function publish(peer, body, fields) {
    const response = await peer.publish(ANN, body, { ...PBX, ...fields });
    assert.equal(response.status, 200);
    return tagOf(response);
  }

  it('stay ended on each, through a refresh and a late early', async () => {
    const [first, second, third] = await peersOfThreeNodes();
    const forgotten = await publish(first, info(call('a', 'trying')));
    const lamp = await third.subscribe(ANN, DIALOG);
    assert.deepEqual(read(await lamp.notify()), [0, 'a trying']);
    const end = await publish(second, info(call('a', 'terminated')), { Expires: 11 });
    assert.deepEqual(read(await lamp.notify()), [1, 'a terminated']);
    await publish(second, '', { ...end, Expires: 0 });
    await publish(first, '', forgotten);
    await publish(third, info(call('a', 'early')));
    for (const peer of [first, second, third]) assert.deepEqual(await liveAt(peer), []);
  });

  it('stay ended when two nodes store early and terminated at the same moment', async () => {
    const peers = await peersOfThreeNodes();
    for (let n = 0; n < 10; n++) {
      const [, end] = await Promise.all([
        publish(peers[0], info(call(`c${n}`, 'early'))),
        publish(peers[1], info(call(`c${n}`, 'terminated')), { Expires: 11 }),
      ]);
      await peers[1].publish(ANN, '', { ...PBX, ...end, Expires: 0 });
      for (const peer of peers) assert.deepEqual(await liveAt(peer), []);
    }
  });
});
