import assert from 'node:assert/strict';
import { Peer } from '../client/peer.js';
import { ALICE, full } from '../pidf/documents.js';
import { useCommands } from './running.js';

describe('presenced watch, when its reader has stalled', () => {
  const commands = useCommands();
  let peer;
  beforeEach(async () => (peer = await Peer.start()));
  afterEach(() => peer.stop());

  it('unsubscribes and fails, and does not keep its output without limit', async () => {
    const { child, stderr, exited } = commands.start([
      'watch',
      ALICE,
      '--json',
      '--server',
      peer.url,
    ]);
    child.stdout.pause();
    const dialog = await peer.answer(200, { Expires: 600 });
    // A line holds the note twice, so only the last NOTIFY takes the output past 64 MiB.
    const note = 'x'.repeat(3 * 2 ** 20);
    for (let version = 1; version <= 11; version++)
      await dialog.notify(full(version, 'open', note));
    assert.equal((await peer.answer(481)).header('Expires'), '0');
    assert.match(await stderr.next(), /standard output: its reader is over 64 MiB behind$/);
    assert.equal(await exited, 1);
  });
});
