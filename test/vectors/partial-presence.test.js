import assert from 'node:assert/strict';
import { PresenceCopy } from '../../dist/pidf/index.js';
import { ANN, canonical, idsIn, PARTIAL, tagOf } from '../support/presence.js';
import { useServers } from '../support/server.js';
import { describeVectors, readVector } from './folder.js';

describeVectors('partial presence', () => {
  const { start } = useServers();

  for (const rfc of ['rfc5262', 'rfc5263', 'rfc5264']) {
    it(`carries the example of ${rfc} from publisher to watcher`, async () => {
      const peer = await (await start()).peer();
      const [whole, patch] = ['full', 'diff'].map((name) =>
        readVector(`partial-presence/${rfc}/${name}.xml`),
      );
      const initial = await peer.publish(ANN, whole);
      const dialog = await peer.subscribe(ANN, PARTIAL);
      const copy = new PresenceCopy();
      const receive = (notify) => copy.receive(notify.header('Content-Type'), notify.body);
      receive(await dialog.notify());
      assert.equal((await peer.publish(ANN, patch, tagOf(initial))).status, 200);
      const { form, version, xml } = receive(await dialog.notify());
      assert.deepEqual([form, version], ['pidf-diff', 2]);
      const { body } = await peer.fetch(ANN);
      assert.equal(canonical(xml), canonical(body));
      assert.deepEqual(idsIn({ body }).slice(0, 4), ['sg89ae', 'cg231jcr', 'r1230d', 'ert4773']);
      assert.doesNotMatch(body, /closed|busy|"1\.0">im/);
      assert.match(body, /priority="0\.7">im/);
    });
  }

  it('follows the example of RFC 5263 in a copy', () => {
    const copy = new PresenceCopy();
    const [before, after] = ['full.xml', 'diff.xml'].map(
      (name) =>
        copy.receive(
          'application/pidf-diff+xml',
          readVector(`partial-presence/rfc5263/${name}`, 'utf8'),
        ).presence,
    );
    assert.deepEqual(before.persons[0].activities, ['on-the-phone', 'busy']);
    assert.deepEqual(after.persons[0].activities, ['on-the-phone']);
    assert.deepEqual([before.tuples.length, after.tuples.length], [3, 4]);
  });
});
