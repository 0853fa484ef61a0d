import assert from 'node:assert/strict';
import { caller, openStream, samplesIn } from '../http/support.js';
import { ANN, plain } from '../support/presence.js';
import { eventually, useCluster } from './nodes.js';

describe('the API of two nodes', () => {
  const { cluster, defer } = useCluster();

  it('lists, counts, streams and ends on one what happened on the other', async () => {
    const { nodes } = await cluster(2);
    const [here, there] = nodes.map((node) => caller(node.url('http')));
    const events = await openStream(`${nodes[0].url('http')}/api/events`);
    defer(events.close);
    const phone = await nodes[1].peer('udp');
    await phone.publish(ANN, plain());
    assert.equal((await events.next()).data.status, 'open');
    const dialog = await phone.subscribe(ANN);
    await dialog.notify();

    assert.deepEqual((await here.read('/api/presentities?search=ANN')).items, [
      { uri: ANN, status: 'open', activities: [], note: 'here', publications: 1, watchers: 1 },
    ]);
    assert.deepEqual((await here.read('/api/presentities?search=a_n')).items, []);
    const samples = samplesIn(await here.read('/metrics'));
    assert.deepEqual([samples.presenced_publications, samples.presenced_subscriptions], [1, 1]);
    assert.equal(await here.read('/healthz'), 'ok\n');

    const [subscription] = (await here.read(`/api/subscriptions?uri=${ANN}`)).items;
    assert.equal((await here.call('DELETE', `/api/subscriptions/${subscription.id}`)).status, 204);
    assert.match((await dialog.notify()).header('Subscription-State'), /^terminated/);
    const [publication] = (await here.read('/api/publications')).items;
    assert.equal(
      (await here.call('DELETE', `/api/publications/${ANN}/${publication.id}`)).status,
      204,
    );

    for (const [node, status] of [
      [here, 'busy'],
      [there, 'away'],
      [here, 'meeting'],
    ]) {
      const { json } = await node.call('PUT', `/api/presence/${ANN}`, { status });
      assert.deepEqual(
        json.persons.map(({ activities }) => activities),
        [[status]],
      );
    }
    await there.call('DELETE', `/api/presence/${ANN}`);
    assert.deepEqual((await there.read('/api/publications')).items, []);
    await eventually(async () =>
      assert.equal((await here.read(`/api/presence/${ANN}`)).status, 'closed'),
    );
  });
});
