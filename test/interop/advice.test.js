import assert from 'node:assert/strict';
import { ADVICE, useAdvice } from '../advice/scene.js';
import { launchBrowser } from '../support/browser.js';
import { eventually } from './scene.js';

describe("the console's sample user", () => {
  const { scene, defer } = useAdvice();

  it('gets no advice, even if the page is closed without signing off', async () => {
    const { url, read, pass } = await scene();
    const browser = await launchBrowser();
    defer(() => browser.close());
    const page = await browser.newPage();
    await page.goto(url('http'));
    for (const id of [
      'sample',
      'sample',
      'sample-fault',
      'sample',
      'sample',
      'sample-stop',
      'sample',
    ])
      await page.locator(`#${id}`).click();
    await eventually(async () => {
      const { items } = await read('/api/trace');
      const answers = items.filter(({ method, status }) => method === 'PUBLISH' && status);
      assert.deepEqual(
        answers.map(({ status }) => status),
        [200, 200, 400, 200, 200, 200, 200],
      );
    });
    await page.close();
    await pass(0);
    await pass(120);
    assert.deepEqual((await read('/api/publications')).items, []);
    assert.deepEqual(await read(ADVICE), { complete: true, items: [] });
  });
});
