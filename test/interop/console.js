// Opens the console of a test's server in Chromium.
import assert from 'node:assert/strict';
import { useScenes } from '../http/support.js';
import { launchBrowser } from '../support/browser.js';

export const MARKUP = '<img src=x onerror=alert(1)><b id=planted>';

export const see = (scope, text) => scope.getByText(text).first().waitFor();
export const focused = (page) =>
  page.evaluate(() => document.activeElement.id || document.activeElement.textContent);

/** Call in a `describe`. `serve(options)` is a scene in real time, and `open` gives its page. */
export function useConsole() {
  const { scene, defer, folder } = useScenes();
  let browser, faults;
  before(async () => (browser = await launchBrowser()));
  after(() => browser?.close());
  beforeEach(() => (faults = []));
  afterEach(() => assert.deepEqual(faults, []));

  /** An exception, a breach of the policy, a dialog or an outside request fails the test. */
  async function open({ url }, options, hash = '') {
    const page = await browser.newPage({ viewport: { width: 1360, height: 800 }, ...options });
    defer(() => page.context().close());
    page.on('pageerror', (error) => faults.push(error.message));
    page.on('dialog', (dialog) => faults.push(dialog.message()));
    page.on(
      'console',
      (line) => /Security Policy|Trusted/.test(line.text()) && faults.push(line.text()),
    );
    page.on(
      'request',
      (request) => request.url().startsWith(url('http')) || faults.push(request.url()),
    );
    await page.goto(`${url('http')}/${hash}`);
    await page.getByText('Connected', { exact: true }).waitFor();
    return page;
  }

  return { serve: (options) => scene({ clock: undefined, ...options }), open, folder };
}
