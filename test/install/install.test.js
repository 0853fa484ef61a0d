import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { Peer } from '../support/peer.js';
import { ANN, diff, formOf, full, PARTIAL, setNote, tagOf } from '../support/presence.js';
import {
  assertSourcesOfMaps,
  gitUrl,
  NPM_INSTALL,
  prebuiltSqlite,
  ROOT,
  run,
  tarball,
} from './sources.js';

const { devDependencies } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));

for (const [name, source] of Object.entries({ 'the tarball': tarball, 'a git URL': gitUrl })) {
  describe(`installed from ${name}`, () => {
    let scratch, project, presenced, server;
    const urls = {};

    before(async () => {
      scratch = mkdtempSync(join(tmpdir(), 'presenced-install-'));
      project = join(scratch, 'project');
      presenced = join(project, 'node_modules/.bin/presenced');
      mkdirSync(project);
      writeFileSync(join(project, 'package.json'), '{ "private": true, "type": "module" }');
      const wanted = [await source(scratch), `@types/node@${devDependencies['@types/node']}`];
      // npm 12 refuses git URLs unless it is told otherwise.
      const variables = { npm_config_allow_git: 'all', ...(await prebuiltSqlite(scratch)) };
      await run(project, [...NPM_INSTALL, ...wanted], variables);

      const flags = ['--listen', 'tcp://127.0.0.1:0', '--http', '127.0.0.1:0'];
      server = spawn(presenced, ['serve', ...flags], { cwd: project });
      for await (const line of createInterface({ input: server.stderr })) {
        assert.match(line, /^\{/);
        const { message, url } = JSON.parse(line);
        if (url) urls[new URL(url).protocol.slice(0, -1)] = url;
        if (message === 'Ready') break;
      }
    });

    after(async () => {
      if (server?.kill()) await once(server, 'exit');
      rmSync(scratch, { recursive: true, force: true });
    });

    it('makes its database, and turns a published diff into a notified one', async () => {
      const peer = await Peer.open(urls.tcp);
      try {
        const first = await peer.publish(ANN, full());
        const dialog = await peer.subscribe(ANN, PARTIAL);
        assert.equal(formOf(await dialog.notify()), 'pidf-full 1');
        await peer.publish(ANN, diff(setNote('installed')), tagOf(first));
        const notify = await dialog.notify();
        assert.equal(formOf(notify), 'pidf-diff 2');
        assert.match(notify.body, />installed</);
      } finally {
        await peer.close();
      }
      await run(project, [presenced, 'backup', 'copy.db']);
      assert.ok(existsSync(join(project, 'copy.db')));
    });

    it('has the migrations of both databases', () => {
      const migrations = (root) => new Set(readdirSync(join(root, 'db'), { recursive: true }));
      assert.deepEqual(migrations(join(project, 'node_modules/presenced')), migrations(ROOT));
    });

    it('has the source that each source map names', () => {
      assertSourcesOfMaps(join(project, 'node_modules/presenced'));
    });

    it('serves the console with all its files, and the API', async () => {
      const text = async (path) => {
        const response = await fetch(new URL(path, urls.http));
        assert.equal(response.status, 200, path);
        return response.text();
      };
      const named = (source, pattern) => [...source.matchAll(pattern)].map(([, path]) => path);
      const files = named(await text('/'), /"console\/([^"]+)"/g);
      const chunks = named(await text('/console/main.js'), /"\.\/([\w-]+\.js)"/g);
      assert.ok(files.includes('main.js') && chunks.length > 0);
      for (const file of [...files, ...chunks]) await text(`/console/${file}`);
      assert.equal(JSON.parse(await text('/api/openapi.json')).info.title, 'presenced');
      assert.equal(await text('/healthz'), 'ok\n');
    });

    it('offers the four imports, with types that a strict consumer compiles', async () => {
      cpSync(new URL('consumer.ts', import.meta.url), join(project, 'consumer.ts'));
      const flags = '--strict --module nodenext --target es2023 --types node'.split(' ');
      const compiler = join(ROOT, 'node_modules/typescript/bin/tsc');
      await run(project, [process.execPath, compiler, ...flags, 'consumer.ts']);
      const printed = await run(project, [process.execPath, 'consumer.js']);
      assert.deepEqual(JSON.parse(printed), ['open', 'unlocated-node', 'open', 1]);
    });
  });
}
