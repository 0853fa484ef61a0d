import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

const pathOf = (relative) => fileURLToPath(new URL(relative, import.meta.url));

describe('the types of presenced/patch', () => {
  it("accept strings, bytes, a browser's documents and xmldom's", () => {
    const compiler = pathOf('../../node_modules/typescript/bin/tsc');
    const flags = '--ignoreConfig --noEmit --strict --skipLibCheck --module nodenext'.split(' ');
    const { status, stdout } = spawnSync(
      process.execPath,
      [compiler, ...flags, pathOf('types.ts')],
      { encoding: 'utf8' },
    );
    assert.deepEqual({ status, stdout }, { status: 0, stdout: '' });
  });
});
