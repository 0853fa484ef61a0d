import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { launchBrowser } from '../support/browser.js';
import { useServers } from '../support/server.js';
import { addUsers } from '../support/users.js';
import { XcapHttp } from '../../dist/client/xcap-http.js';
import { ANN, LISTS, lists } from '../xcap/support.js';

describe('XcapMirror in Chromium', () => {
  const { start, folder, defer } = useServers();

  it('logs in from another origin, fetches once and follows a patch', async () => {
    const db = join(folder(), 'presence.db');
    await addUsers(db, { [ANN]: 'secret' });
    const running = await start({ db, auth: true, xcapDiffInterval: 0 });
    const http = new XcapHttp({ uri: { user: 'ann' }, authorizationPassword: 'secret' });
    const put = (path, type, body) =>
      http.request('PUT', new URL(`/xcap/${path}`, running.url('http')), {
        headers: { 'Content-Type': type },
        body,
      });
    await put(LISTS, 'application/resource-lists+xml', lists());

    const { outputFiles } = await build({
      stdin: {
        contents: "import * as client from 'presenced/client'; globalThis.client = client;",
        resolveDir: fileURLToPath(new URL('.', import.meta.url)),
      },
      bundle: true,
      write: false,
    });
    const site = createServer((_, response) => response.end()).listen(0, '127.0.0.1');
    defer(() => site.close());
    await once(site, 'listening');
    const browser = await launchBrowser();
    defer(() => browser.close());
    const page = await browser.newPage();
    await page.goto(`http://127.0.0.1:${site.address().port}/`);
    await page.evaluate(outputFiles[0].text);
    await page.evaluate(
      async ([url, user, uri]) => {
        const { connect, XcapMirror } = globalThis.client;
        const updates = (globalThis.updates = []);
        const userAgent = await connect(url, { user, password: 'secret' });
        await new XcapMirror(userAgent, uri, {
          onUpdate: (update) => updates.push(update),
        }).start();
      },
      [running.url('ws'), ANN, LISTS],
    );
    const { etag } = await put(`${LISTS}/~~/*/list`, 'application/xcap-el+xml', '<list name="é"/>');
    await page.waitForFunction(() => globalThis.updates.length === 2);
    const [fetched, patched] = await page.evaluate(() => globalThis.updates);
    assert.deepEqual([fetched.via, patched.via, patched.copy.etag], ['fetch', 'patch', etag]);
    assert.ok(patched.copy.content.includes(lists('<list name="é"/>')));
  });
});
