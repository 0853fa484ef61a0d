import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { delimiter, dirname } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { useCommands } from './running.js';

const ROOT = new URL('../../', import.meta.url);
const GUIDE = readFileSync(new URL('docs/patch-xml.md', ROOT), 'utf8');

/** A terminal shows both streams. The real npx would install the checkout in npm's cache. */
const PRELUDE = `exec 2>&1
npx() { package=$1; shift; node "node_modules/$package/dist/cli/main.js" "$@"; }
`;

describe('docs/patch-xml.md', () => {
  const commands = useCommands();

  it('shows what its commands and its program really print', async () => {
    mkdirSync(commands.path('node_modules'));
    symlinkSync(fileURLToPath(ROOT), commands.path('node_modules/presenced'));
    let [script, shown] = [PRELUDE, ''];
    for (const [, kind, block] of GUIDE.matchAll(/^```(\w+)\n(.*?)^```/gms)) {
      if (kind === 'js') writeFileSync(commands.path('menu.mjs'), block);
      else if (kind === 'sh') script += block;
      else {
        for (const line of block.split(/^/m)) {
          if (line.startsWith('$ ')) script += line.slice(2);
          else shown += line;
        }
      }
    }
    assert.match(shown, /<p:patch.*<menu>.*true.*unlocated-node/s);
    const env = { ...process.env, PATH: dirname(process.execPath) + delimiter + process.env.PATH };
    const options = { cwd: commands.folder, env };
    assert.equal((await promisify(execFile)('sh', ['-ec', script], options)).stdout, shown);
  });
});
