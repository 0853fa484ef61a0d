import assert from 'node:assert/strict';
import { useServers } from '../support/server.js';
import { useCommands } from './running.js';

describe('presenced watch on a list with names', () => {
  const servers = useServers();
  const commands = useCommands();

  it("prints each member's name beside the address", async () => {
    const { url } = await servers.start({ domain: ['example.com'] });
    const members = [
      { uri: 'sip:far@example.org', name: 'Far Away' },
      { uri: 'sip:bob@example.com', name: 'Bób' },
      { uri: 'sip:eve@example.com' },
    ];
    await fetch(`${url('http')}/api/lists/team@example.com`, {
      method: 'PUT',
      headers: { 'Content-Type': 'application/json' },
      body: JSON.stringify({ members }),
    });
    const args = ['watch', 'team@example.com', '--user', 'ann', '--once', '--server', url('tcp')];
    const run = commands.start(args);
    assert.equal(await run.exited, 0, run.stderr.items.join());
    assert.deepEqual(
      run.stdout.items.map((line) => line.split('  ')[1]),
      ['Far Away <sip:far@example.org>', 'Bób <sip:bob@example.com>', 'sip:eve@example.com'],
    );
  });
});
