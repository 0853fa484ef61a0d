import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { Peer } from '../support/peer.js';
import { ANN } from '../support/presence.js';
import { CLI } from '../support/process.js';
import { useServers } from '../support/server.js';

const CTRL_S = '\x13';
const FLAGS = '--db :memory: --http off --listen udp://127.0.0.1:0 --log-level debug';

describe('a server whose terminal is stopped with Ctrl-S', () => {
  const { defer } = useServers();

  it('goes on serving, and obeys SIGTERM', async () => {
    const command = `echo pid=$$; exec "$NODE" "$CLI" serve ${FLAGS}`;
    const env = { ...process.env, SHELL: '/bin/sh', NODE: process.execPath, CLI };
    const terminal = spawn('script', ['-qefc', command, '/dev/null'], { env });
    const exited = once(terminal, 'close');
    defer(() => terminal.kill('SIGKILL'));
    let shown = '';
    terminal.stdout.on('data', (chunk) => (shown += chunk));
    while (!shown.includes('Ready')) await once(terminal.stdout, 'data');
    const peer = await Peer.open(/udp:\S+/.exec(shown)[0]);
    defer(() => peer.close());

    terminal.stdin.write(CTRL_S);
    for (let sent = 0; sent < 500; sent++) {
      assert.equal((await peer.request('INFO', ANN)).status, 405);
    }
    process.kill(Number(/pid=(\d+)/.exec(shown)[1]), 'SIGTERM');
    assert.deepEqual(await exited, [0, null]);
    assert.doesNotMatch(shown, /Stopped/);
  });
});
