import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { findProgram } from '../support/programs.js';
import { useServers } from '../support/server.js';

const PAGE = readFileSync(new URL('../../docs/xcap.md', import.meta.url), 'utf8');

describe('docs/xcap.md', () => {
  const { start } = useServers();

  it('shows what its curl commands really print', async () => {
    findProgram('curl', 'curl');
    const commands = [];
    let shown = '';
    for (const [, kind, block] of PAGE.matchAll(/^```(sh|console)\n(.*?)^```/gms)) {
      if (kind === 'sh') commands.push(block);
      // A command begins with "$ ", and goes on in indented lines.
      else shown += block.replace(/^\$ (.*\n(?: .*\n)*)/gm, (_, text) => commands.push(text) && '');
    }
    assert.ok(commands.length > 5);
    const origin = (await start()).url('http');
    const script = commands.join('').replaceAll('http://127.0.0.1:8080', origin);
    const env = { ...process.env, no_proxy: '*' };
    assert.equal((await promisify(execFile)('sh', ['-ec', script], { env })).stdout, shown);
  });
});
