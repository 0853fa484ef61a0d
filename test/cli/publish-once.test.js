import assert from 'node:assert/strict';
import { Peer } from '../client/peer.js';
import { ALICE } from '../pidf/documents.js';
import { useCommands } from './running.js';

const OK = { 'SIP-ETag': 'tag', Expires: 600 };

describe('presenced publish', () => {
  const commands = useCommands();
  let peer;
  const publish = (...args) => commands.start(['publish', ALICE, '--server', peer.url, ...args]);

  beforeEach(async () => {
    peer = await Peer.start();
    peer.onOptions = undefined;
  });
  afterEach(() => peer.stop());

  it('--once sends one request, in plain PIDF, and does not remove it', async () => {
    const run = publish('--once');
    assert.equal((await peer.answer(200, OK)).header('Content-Type'), 'application/pidf+xml');
    assert.deepEqual([await run.exited, peer.requests.items], [0, []]);
  });

  for (const [trouble, cause, message] of [
    ['the server goes away', () => peer.stop(), /Cannot connect/],
    ['it is to wait an hour', (request) => request.reply(503, { 'Retry-After': 3600 }), /503/],
    ['it is interrupted', (_, child) => child.kill('SIGINT'), /interrupted before/],
  ]) {
    it(`--once fails when ${trouble}`, async () => {
      const run = publish('--once');
      await cause(await peer.requests.next(), run.child);
      assert.deepEqual([await run.exited, run.stdout.items], [1, []]);
      assert.match(run.stderr.items.at(-1), message);
    });
  }

  it('--partial sends partial PIDF without asking', async () => {
    publish('--partial');
    assert.equal((await peer.requests.next()).header('Content-Type'), 'application/pidf-diff+xml');
  });
});
