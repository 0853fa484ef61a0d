import assert from 'node:assert/strict';
import { useServers } from '../support/server.js';
import { describeVectors, readVector } from './folder.js';

describeVectors('messages of real clients', () => {
  const { start } = useServers();

  for (const name of [
    'baresip-publish',
    'baresip-subscribe',
    'linphone-publish',
    'linphone-subscribe',
  ]) {
    it(`serves what was recorded as ${name}`, async () => {
      const peer = await (await start()).peer();
      const response = await peer.exchange(readVector(`clients/${name}.sip`));
      assert.equal(response.status, 200);
      const notify = await (name.endsWith('publish')
        ? peer.fetch('sip:ann@127.0.0.1')
        : peer.next());
      assert.match(notify.body, name.endsWith('publish') ? /<basic>open</ : /<basic>closed</);
    });
  }
});
