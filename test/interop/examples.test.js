import assert from 'node:assert/strict';
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { context } from 'esbuild';
import { launchBrowser } from '../support/browser.js';
import { useServers } from '../support/server.js';

const pathOf = (relative) => fileURLToPath(new URL(`../../${relative}`, import.meta.url));

describe('the examples', () => {
  const { start, defer } = useServers();

  it('client.test.js passes, and lets its process end', async () => {
    const mocha = [pathOf('node_modules/mocha/bin/mocha.js'), '--no-config', '--reporter=json'];
    const { stdout } = await promisify(execFile)(process.execPath, [
      ...mocha,
      pathOf('examples/client.test.js'),
    ]);
    const { passes, failures } = JSON.parse(stdout).stats;
    assert.deepEqual({ passes, failures }, { passes: 5, failures: 0 });
  });

  it('publisher.js publishes diffs, and signs off when interrupted', async () => {
    const { url } = await start({ clock: undefined });
    const room = async () => (await fetch(`${url('http')}/api/presence/room@example.com`)).json();
    const child = spawn(process.execPath, [pathOf('examples/publisher.js'), url('tcp')], {
      stdio: ['ignore', 'pipe', 'inherit'],
    });
    defer(() => child.kill('SIGKILL'));
    const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
    assert.match((await lines.next()).value, /^Stand-up: pidf-full/);
    assert.match((await lines.next()).value, /^Design review: pidf-diff/);
    assert.equal((await room()).persons[0].displayName, 'Meeting room');
    child.kill('SIGINT');
    assert.deepEqual(await once(child, 'exit'), [0, null]);
    assert.equal((await room()).status, 'closed');
  });

  it('the buddy list shows one tab what another publishes', async () => {
    const { url } = await start({ clock: undefined });
    const bundler = await context({
      entryPoints: [pathOf('examples/buddy-list/main.js')],
      outfile: pathOf('examples/buddy-list/bundle.js'),
      bundle: true,
      format: 'esm',
      write: false,
    });
    defer(() => bundler.dispose());
    const servedir = pathOf('examples/buddy-list');
    const { port } = await bundler.serve({ host: '127.0.0.1', port: 0, servedir });
    const browser = await launchBrowser();
    defer(() => browser.close());
    async function open(me) {
      const page = await browser.newPage();
      await page.goto(`http://127.0.0.1:${port}/?me=${me}&server=${url('ws')}`);
      await page.getByText(`${me} is open`).waitFor();
      return page;
    }

    const alice = await open('alice');
    await alice.getByText('bob is closed').waitFor();
    const bob = await open('bob');
    await bob.getByLabel('Your note').fill('<b>lunch</b>');
    await bob.keyboard.press('Enter');
    await alice.getByText('bob is open: <b>lunch</b>').waitFor();
    assert.equal(await alice.locator('#buddies b').count(), 0);
  });
});
