// Opens the console of a test's server in Chromium.
import assert from 'node:assert/strict';
import { useScenes } from '../http/support.js';
import { launchBrowser } from '../support/browser.js';

export const MARKUP = '<img src=x onerror=alert(1)><b id=planted>';

export const see = (scope, text) => scope.getByText(text).first().waitFor();
export const focused = (page) =>
  page.evaluate(() => document.activeElement.id || document.activeElement.textContent);
export const viewOf = (uri) => `#/presentity/${encodeURIComponent(uri)}`;
export const press = (scope, name) => scope.getByRole('button', { name, exact: true }).click();
export const group = (page, name) => page.getByRole('group', { name, exact: true });
export const person = (page, uri) => page.locator(`.person[href="${viewOf(uri)}"]`);
export const closed = (page) => page.locator('dialog').waitFor({ state: 'detached' });

/** Fills the open form by its labels, and presses `action`. */
export async function submit(page, values, action) {
  const dialog = page.getByRole('dialog');
  for (const [label, value] of Object.entries(values)) {
    const field = dialog.getByLabel(label, { exact: true });
    const isMenu = await field.evaluate(({ tagName }) => tagName === 'SELECT');
    await (isMenu ? field.selectOption(value) : field.fill(value));
  }
  await press(dialog, action);
}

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
