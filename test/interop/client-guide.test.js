import assert from 'node:assert/strict';
import { runGuide } from '../support/guide.js';
import { useServers } from '../support/server.js';

describe('docs/develop-a-client.md', () => {
  const { start, folder } = useServers();

  it('works from top to bottom against a server on the default ports', async () => {
    await start({ clock: undefined, listen: undefined, http: undefined });
    const guide = await runGuide('docs/develop-a-client.md', folder(), 'client.test.mjs');
    assert.match(guide.shown, /RFC 3863/);
    assert.equal(guide.printed, guide.shown);
    assert.match(guide.unshown, /open, busy, "Writing".*open, busy, "Writing".*"away".* pass 1/s);
  });
});
