import assert from 'node:assert/strict';
import { ADVICE } from '../advice/scene.js';
import { caller } from '../http/support.js';
import { ANN, plain, tagOf, tuple } from '../support/presence.js';
import { useCluster } from './nodes.js';

describe('advice on two nodes', () => {
  const { cluster } = useCluster();

  it("marks a node's own messages, and infers nothing from those that it missed", async () => {
    const { nodes } = await cluster(2);
    const [here, there] = await Promise.all(nodes.map((node) => node.peer('tcp')));
    const first = await here.publish(ANN, plain(tuple('desk')));
    const busy = await there.publish(ANN, plain(tuple('desk', 'busy')), tagOf(first));
    assert.equal((await there.publish(ANN, '', { ...tagOf(busy), Expires: 0 })).status, 200);
    // The first node did not see the removal, and so could take this for a duplicate.
    assert.equal((await here.publish(ANN, plain(tuple('desk')))).status, 200);

    const reviews = await Promise.all(nodes.map((node) => caller(node.url('http')).read(ADVICE)));
    assert.deepEqual(
      reviews.map(({ items }) => items.map(({ code }) => code)),
      [[], ['pidf-basic']],
    );
  });
});
