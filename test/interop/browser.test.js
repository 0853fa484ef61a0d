import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { launchBrowser } from '../support/browser.js';
import { ANN, BOB, PASSWORDS, presenceOf, useScene } from './scene.js';

const PAGE = '<!doctype html><meta charset="utf-8"><script src="/client.js"></script>';

describe('presenced/client in Chromium', () => {
  const { start, defer, bobAt } = useScene();

  /** A page on an origin of its own, with the package bundled as a user's build would. */
  async function openPage() {
    const { outputFiles } = await build({
      stdin: {
        contents: "export * from 'presenced/client';",
        resolveDir: fileURLToPath(new URL('.', import.meta.url)),
      },
      bundle: true,
      platform: 'browser',
      globalName: 'client',
      write: false,
    });
    const site = createServer(({ url }, response) => {
      const isScript = url === '/client.js';
      response.setHeader('Content-Type', `text/${isScript ? 'javascript' : 'html'}`);
      response.end(isScript ? outputFiles[0].contents : PAGE);
    }).listen(0, '127.0.0.1');
    defer(() => site.close());
    await once(site, 'listening');
    const browser = await launchBrowser();
    defer(() => browser.close());
    const page = await browser.newPage();
    await page.goto(`http://127.0.0.1:${site.address().port}/`);
    return page;
  }

  it('suggests /ws after a wrong path, and works with a telephone number', async () => {
    const url = (await start({ auth: false })).url('ws');
    const page = await openPage();
    await assert.rejects(
      page.evaluate((wrong) => globalThis.client.connect(wrong), new URL(url).origin),
      ({ message }) => message.includes(`presenced has its WebSocket at ${url}`),
    );
    const form = await page.evaluate(async (right) => {
      const { connect, Publisher, Watcher } = globalThis.client;
      const user = 'tel:+15550100';
      const userAgent = await connect(right, { user });
      globalThis.watcher = new Watcher(userAgent, user);
      await globalThis.watcher.start();
      const publisher = new Publisher(userAgent, user);
      await publisher.publish({ status: 'closed' });
      return (await publisher.publish({ status: 'open' })).form;
    }, url);
    assert.equal(form, 'pidf-diff');
    await page.waitForFunction(() => globalThis.watcher.latest.presence.status === 'open');
  });

  it('logs in, publishes diffs and watches diffs', async () => {
    const server = await start();
    const bob = await bobAt(server.url('tcp'));
    const page = await openPage();
    const errors = [];
    page.on('pageerror', (error) => errors.push(error));
    await page.evaluate(
      async ([url, user, password, friend]) => {
        const { connect, Publisher, Watcher } = globalThis.client;
        const userAgent = await connect(url, { user, password });
        globalThis.publisher = new Publisher(userAgent, user);
        globalThis.watcher = new Watcher(userAgent, friend, {});
        await globalThis.watcher.start();
      },
      [server.url('ws'), ANN, PASSWORDS[ANN], BOB],
    );
    const publish = (data) => page.evaluate((each) => globalThis.publisher.publish(each), data);

    assert.equal((await publish(presenceOf(ANN, 'open'))).form, 'pidf-full');
    await bob.seesAnn(({ status }) => status === 'open');
    assert.equal((await publish(presenceOf(ANN, 'closed', '昼休み 🍱'))).form, 'pidf-diff');
    const seen = await bob.seesAnn(({ status }) => status === 'closed');
    assert.deepEqual(
      [seen.form, seen.presence.tuples[0].notes[0].text],
      ['pidf-diff', '昼休み 🍱'],
    );

    await bob.publish('closed', 'Déjeuner');
    await page.waitForFunction(() => globalThis.watcher.latest.presence.status === 'closed');
    const { form, presence } = await page.evaluate(() => globalThis.watcher.latest);
    assert.deepEqual([form, presence.tuples[0].notes[0].text], ['pidf-diff', 'Déjeuner']);
    assert.deepEqual(errors, []);
  });
});
