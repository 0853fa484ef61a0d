import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { useServers } from '../support/server.js';
import { useCommands } from './running.js';

const { version } = JSON.parse(
  readFileSync(new URL('../../package.json', import.meta.url), 'utf8'),
);

describe('the version of package.json', () => {
  const commands = useCommands();
  const { start } = useServers();

  it('is printed by presenced --version, in any folder', async () => {
    const { exited, stdout, stderr } = commands.start(['--version']);
    assert.deepEqual([await exited, stdout.items, stderr.items], [0, [version], []]);
  });

  it('is reported by the API', async () => {
    const response = await fetch(`${(await start()).url('http')}/api/server`);
    assert.equal((await response.json()).version, version);
  });
});
