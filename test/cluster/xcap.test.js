import assert from 'node:assert/strict';
import { subscribeTo } from '../packages/xcap-diff-scene.js';
import { ANN, done, NOTES, services, xcapAt } from '../xcap/support.js';
import { useCluster } from './nodes.js';

describe('XCAP on two nodes', () => {
  const { cluster } = useCluster();
  const FLAGS = ['--xcap-usage', 'notes:application/xml', '--xcap-diff-interval', '0'];

  it('loses no edit, gives a service URI once, and patches what the other node changed', async () => {
    const { nodes } = await cluster(2, FLAGS);
    const both = nodes.map((node) => xcapAt(node.url('http')));
    const [here, there] = both;
    const previous = await done(there.put(NOTES, '<r/>'));
    const dialog = await subscribeTo(await nodes[0].peer(), ['notes/'], { mode: 'xcap-patching' });
    let etag = await done(there.put(`${NOTES}/~~/r/a`, '<a/>'));
    const content = '<d:add sel="*"><a/></d:add>';
    assert.deepEqual(await dialog.items(), [{ document: NOTES, previous, etag, content }]);

    await Promise.all(
      Array.from({ length: 40 }, (_, n) =>
        done(both[n % 2].put(`${NOTES}/~~/r/e${n}`, `<e${n}/>`)),
      ),
    );
    const last = await here.get(NOTES);
    assert.equal(last.text.match(/<e\d+\/>/g).length, 40);
    while (etag !== last.etag) {
      for (const change of await dialog.items()) {
        assert.equal(change.previous, etag);
        ({ etag } = change);
      }
    }

    const team = services('<service uri="sip:team@example.com"><list/></service>');
    const racing = await Promise.all(
      both.map((xcap, n) => xcap.put(`rls-services/users/${ANN}/${n}`, team)),
    );
    assert.deepEqual(
      racing.flatMap(({ condition }) => condition ?? []),
      ['uniqueness-failure'],
    );
    assert.equal(racing.filter(({ status }) => status === 201).length, 1);
  });
});
