import assert from 'node:assert/strict';
import fc from 'fast-check';
import { bundleLibrary } from '../patch/bundle.js';
import { documentPair } from '../patch/documents.js';
import { canonical } from '../patch/support.js';
import { launchBrowser } from '../support/browser.js';

describe('presenced/patch in Chromium', () => {
  it("patches Chromium's own documents in place", async function () {
    this.timeout(120_000);
    const pairs = fc.sample(documentPair, { seed: 1, numRuns: 200 });
    const browser = await launchBrowser();
    try {
      const page = await browser.newPage();
      await page.addScriptTag({ content: await bundleLibrary() });
      const results = await page.evaluate((given) => {
        const { applyPatch, createPatch } = globalThis.library;
        return given.map(([before, after]) => {
          const target = new DOMParser().parseFromString(before, 'application/xml');
          applyPatch(target, createPatch(target, after));
          // Chromium's serialiser picks prefixes of its own, so the library reads the DOM back.
          return applyPatch('<none/>', createPatch('<none/>', target));
        });
      }, pairs);
      assert.deepEqual(
        results.map(canonical),
        pairs.map(([, after]) => canonical(after)),
      );
    } finally {
      await browser.close();
    }
  });
});
