import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import {
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { useServers } from './support/server.js';

const ROOT = fileURLToPath(new URL('../', import.meta.url));
const REQUIRED = [
  'src/cli/main.ts',
  'web/index.html',
  'web/icon.svg',
  'web/main.ts',
  'web/style.css',
];

describe('the build', () => {
  const { folder } = useServers();

  /** A project of empty files, with the real build script and compiler settings. */
  function project(...sources) {
    const root = folder();
    const path = (name) => join(root, name);
    for (const name of ['package.json', 'tsconfig.json']) cpSync(join(ROOT, name), path(name));
    symlinkSync(join(ROOT, 'node_modules'), path('node_modules'), 'junction');
    const write = (name, text = '') => {
      mkdirSync(dirname(path(name)), { recursive: true });
      writeFileSync(path(name), text);
    };
    for (const name of [...REQUIRED, ...sources]) write(name);
    const build = () =>
      promisify(execFile)(process.execPath, [join(ROOT, 'scripts/build.js')], { cwd: root });
    return { path, build, list: (name) => readdirSync(path(name)).sort() };
  }

  it('removes the output of a file or folder that is gone, and nothing else', async () => {
    const { path, build, list } = project('src/cli/gone.ts', 'src/old/gone.ts');
    await build();
    assert.ok(existsSync(path('dist/cli/gone.js')) && existsSync(path('dist/old/gone.js')));
    for (const name of ['src/cli/gone.ts', 'src/old']) rmSync(path(name), { recursive: true });
    await build();
    assert.deepEqual(list('dist'), ['.tsbuildinfo', '.webinputs', 'cli', 'web']);
    assert.deepEqual(list('dist/cli'), ['main.d.ts', 'main.js', 'main.js.map']);
  });

  it('maps its output to the source', async () => {
    const { path, build } = project();
    await build();
    const { sources } = JSON.parse(readFileSync(path('dist/cli/main.js.map'), 'utf8'));
    assert.deepEqual(sources, ['../../src/cli/main.ts']);
  });
});
