import assert from 'node:assert/strict';
import { existsSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { IS_CURRENT, NO_COMPILER, prebuiltSqlite, run, snapshot } from './sources.js';

describe('a fresh checkout', () => {
  let scratch, checkout, variables;
  const path = (name) => join(checkout, name);
  before(async () => {
    scratch = mkdtempSync(join(tmpdir(), 'presenced-checkout-'));
    checkout = await snapshot(scratch);
    variables = IS_CURRENT ? NO_COMPILER : await prebuiltSqlite(scratch);
  });
  after(() => rmSync(scratch, { recursive: true, force: true }));

  async function assertSetsUp() {
    await run(checkout, ['npm', 'run', 'setup'], variables);
    const code = `import { Sqlite } from './dist/store/sqlite/binding.js';
      console.log(new Sqlite(':memory:').prepare('SELECT 6 * 7').pluck().get());`;
    assert.equal(await run(checkout, ['node', '--input-type=module', '--eval', code]), '42\n');
    assert.equal(await run(checkout, ['git', 'status', '--porcelain']), '');
  }

  it('pins the better-sqlite3 that Node 20 needs', () => {
    const { packages } = JSON.parse(readFileSync(path('package-lock.json'), 'utf8'));
    assert.match(packages['node_modules/better-sqlite3'].version, /^12\./);
  });

  it('packs the libraries without building a binding', async () => {
    await run(checkout, ['npm', 'run', 'pack:libraries', '--', scratch], variables);
    assert.ok(!existsSync(path('node_modules/better-sqlite3/build')));
  });

  it('sets itself up, and builds better-sqlite3 12 only on a Node that needs it', async () => {
    await assertSetsUp();
    assert.equal(existsSync(path('node_modules/better-sqlite3/build')), !IS_CURRENT);
  });

  it('adds what the setup of another Node has left out', async () => {
    const own = IS_CURRENT ? 'better-sqlite3-13' : 'better-sqlite3/build';
    rmSync(path(`node_modules/${own}`), { recursive: true });
    await assertSetsUp();
  });
});
