// Runs the blocks of a guide in docs/ as its reader would.
import { execFile } from 'node:child_process';
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

const ROOT = new URL('../../', import.meta.url);

/** A terminal shows both streams. The real npx would install the checkout in npm's cache. */
const PRELUDE = `exec 2>&1
npx() { package=$1; shift; node "node_modules/$package/dist/cli/main.js" "$@"; }
`;

/**
 * Runs the `sh` and `console` blocks of `page` in `folder`, and saves its `js` block as `program`.
 * Resolves to the output that the `console` blocks show, and to what they really `printed`.
 */
export async function runGuide(page, folder, program) {
  mkdirSync(join(folder, 'node_modules'));
  symlinkSync(fileURLToPath(ROOT), join(folder, 'node_modules/presenced'));
  const text = readFileSync(new URL(page, ROOT), 'utf8');
  let [script, shown] = [PRELUDE, ''];
  for (const [, kind, block] of text.matchAll(/^```(\w+)\n(.*?)^```/gms)) {
    if (kind === 'js') writeFileSync(join(folder, program), block);
    else if (kind === 'sh') script += `{\n${block}} >> unshown.log\n`;
    else {
      for (const line of block.split(/^/m)) {
        if (line.startsWith('$ ')) script += line.slice(2);
        else shown += line;
      }
    }
  }
  const env = { ...process.env, PATH: dirname(process.execPath) + delimiter + process.env.PATH };
  const { stdout } = await promisify(execFile)('sh', ['-ec', script], { cwd: folder, env });
  return { shown, printed: stdout, unshown: readFileSync(join(folder, 'unshown.log'), 'utf8') };
}
