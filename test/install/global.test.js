import assert from 'node:assert/strict';
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { Peer } from '../support/peer.js';
import { usePostgres } from '../support/postgres.js';
import { ANN, full } from '../support/presence.js';
import { IS_CURRENT, NO_COMPILER, NPM_INSTALL, prebuiltSqlite, run, tarball } from './sources.js';

const SERVE = ['serve', '--listen', 'tcp://127.0.0.1:0', '--http', 'off'];
const ADD_ANN = ['user', 'add', ANN, '--password-stdin'];

describe('installed globally', () => {
  let scratch, packed, variables;
  before(async () => {
    scratch = mkdtempSync(join(tmpdir(), 'presenced-global-'));
    packed = await tarball(scratch);
    variables = IS_CURRENT ? NO_COMPILER : await prebuiltSqlite(scratch);
  });
  after(() => rmSync(scratch, { recursive: true, force: true }));

  async function install(...flags) {
    const cwd = mkdtempSync(join(scratch, 'prefix '));
    await run(cwd, [...NPM_INSTALL, '--global', '--prefix', cwd, ...flags, packed], variables);
    const command = join(cwd, 'bin/presenced');
    const root = join(cwd, 'lib/node_modules/presenced');
    const presenced = (...words) =>
      spawnSync(command, words, { cwd, input: 'secret\n', encoding: 'utf8', timeout: 60_000 });
    return { cwd, command, root, presenced };
  }

  async function assertServes({ cwd, command }, ...flags) {
    const server = spawn(command, [...SERVE, ...flags], { cwd });
    const exited = once(server, 'exit');
    let peer;
    try {
      for await (const line of createInterface({ input: server.stderr })) {
        // A warning of Node's would not be JSON.
        assert.match(line, /^\{/);
        const { message, url } = JSON.parse(line);
        if (url) peer = await Peer.open(url);
        if (message === 'Ready') break;
      }
      assert.equal((await peer.publish(ANN, full())).status, 200);
    } finally {
      await peer?.close();
      server.kill();
      await exited;
    }
  }

  async function assertAdviceRepairs(installed, problem) {
    const { status, stderr } = installed.presenced(...SERVE);
    assert.equal(status, 1);
    assert.match(stderr, problem);
    await run(installed.cwd, ['sh', '-c', / run (npm .*)\n$/.exec(stderr)[1]], variables);
    await assertServes(installed);
  }

  if (IS_CURRENT) {
    it('serves with install scripts off and no compiler', async () => {
      await assertServes(await install('--ignore-scripts'));
    });

    it('brings nothing to compile when install scripts are on', async () => {
      const installed = await install();
      const query = ['npm', 'query', '.prod:attr(scripts, [install])'];
      assert.deepEqual(JSON.parse(await run(installed.root, query)), []);
      await assertServes(installed);
    });
  } else {
    it('serves with install scripts on', async () => {
      await assertServes(await install());
    });

    it('gives the command that makes up for skipped install scripts', async () => {
      await assertAdviceRepairs(await install('--ignore-scripts'), /is not built/);
    });

    it('does not load better-sqlite3 13, which would crash this Node', async () => {
      const installed = await install('--ignore-scripts');
      const flags = ['--ignore-scripts', '--no-save', '--omit=dev'];
      await run(installed.root, [...NPM_INSTALL, ...flags, 'better-sqlite3@13']);
      await assertAdviceRepairs(installed, /no SQLite binding for Node [\d.]+ is installed/);
    });
  }

  it('says why a binding that is there does not load', async () => {
    const { root, presenced } = await install();
    for (const path of bindingsIn(root)) writeFileSync(path, 'not a library');
    assert.match(presenced(...SERVE).stderr, /^presenced: .* does not load \(.+\): run npm .*\n$/);
  });

  describe('without a SQLite binding', () => {
    const ADVICE = /the SQLite binding for Node [\d.]+ is not built: run npm run \S+ --prefix ".*"/;
    const postgres = usePostgres();
    let installed;
    before(async () => {
      installed = await install('--ignore-scripts');
      for (const path of bindingsIn(installed.root)) rmSync(path);
      writeFileSync(join(installed.cwd, 'old.db'), '');
    });

    for (const words of [
      SERVE,
      ADD_ANN,
      ['backup', '--db', 'old.db', 'copy.db'],
      ['migrate', '--from', 'old.db', '--to', 'postgres://127.0.0.1:1/none'],
    ]) {
      it(`${words[0]} says in one line what to do, and leaves no file`, () => {
        const before = readdirSync(installed.cwd);
        const { status, stderr } = installed.presenced(...words);
        assert.equal(status, 1);
        assert.match(stderr, new RegExp(`^presenced: .*${ADVICE.source}\n$`));
        assert.deepEqual(readdirSync(installed.cwd), before);
      });
    }

    it('createServer fails to start with the same line', async () => {
      const code = `import { createServer } from 'presenced';
        await createServer({ listen: ['tcp://127.0.0.1:0'], http: 'off', db: ':memory:' })
          .start().catch((error) => console.log(error.message));`;
      const node = [process.execPath, '--input-type=module', '--eval', code];
      assert.match(await run(installed.root, node), new RegExp(`^.*${ADVICE.source}\n$`));
    });

    it('serves from PostgreSQL, and adds users there', async () => {
      const db = await postgres.createDatabase();
      await assertServes(installed, '--db', db);
      assert.equal(installed.presenced(...ADD_ANN, '--db', db).stdout, `Added ${ANN}\n`);
    });

    it('patches', () => {
      writeFileSync(join(installed.cwd, 'a.xml'), '<a/>');
      writeFileSync(join(installed.cwd, 'b.xml'), '<diff><add sel="a"><b/></add></diff>');
      assert.equal(installed.presenced('patch', 'a.xml', 'b.xml').stdout, '<a><b/></a>\n');
    });
  });
});

function bindingsIn(root) {
  return readdirSync(root, { recursive: true })
    .filter((path) => path.endsWith('.node'))
    .map((path) => join(root, path));
}
