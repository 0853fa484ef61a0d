import assert from 'node:assert/strict';
import { OWNER, publisher, user, watchList } from '../packages/lists/subscriber.js';
import { done, services, xcapAt } from '../xcap/support.js';
import { useCluster } from './nodes.js';

describe('a list on two nodes', () => {
  const { cluster } = useCluster();

  it('follows changes and edits made on the other, and moves there with a refresh', async () => {
    const { nodes } = await cluster(2);
    const [here, there] = await Promise.all(nodes.map((node) => node.peer()));
    const say = publisher(there);
    const edit = (...names) => {
      const list = names.map((name) => `<rl:entry uri="${user(name)}"/>`).join('');
      const service = services(`<service uri="${user('friends')}"><list>${list}</list></service>`);
      return done(xcapAt(nodes[1].url('http')).put(`rls-services/users/${OWNER}/index`, service));
    };
    await say('bob', 'in');
    await edit('bob');
    const list = await watchList(here, user('friends'));
    assert.deepEqual((await list.next()).changes, { bob: 'in' });

    await say('bob', 'out');
    assert.equal((await list.next()).resources[0].form, 'pidf-diff');
    await edit('bob', 'cy');
    assert.deepEqual((await list.next()).changes, { cy: 'closed' });

    list.peer = there;
    assert.equal((await list.refresh()).status, 200);
    assert.deepEqual((await list.next()).changes, { bob: 'out', cy: 'closed' });
    await say('bob', 'back');
    assert.deepEqual((await list.next()).changes, { bob: 'back' });
  });
});
