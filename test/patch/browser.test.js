import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { runInNewContext } from 'node:vm';
import { build } from 'esbuild';
import fc from 'fast-check';
import { documentPair } from './documents.js';
import { canonical } from './support.js';

const executablePath = (process.env.PATH ?? '')
  .split(delimiter)
  .flatMap((folder) => ['chromium', 'google-chrome'].map((name) => join(folder, name)))
  .find(existsSync);

describe('presenced/patch in a browser', () => {
  let bundle;

  before(async () => {
    const { outputFiles } = await build({
      entryPoints: [fileURLToPath(new URL('../../dist/patch/index.js', import.meta.url))],
      bundle: true,
      platform: 'browser',
      globalName: 'library',
      write: false,
    });
    bundle = outputFiles[0].text;
  });

  it("bundles with no Node import, and runs without Node's globals", () => {
    const script = `${bundle}; library.applyPatch(bytes, library.createPatch(bytes, '<r>é</r>'))`;
    assert.equal(runInNewContext(script, { TextDecoder, bytes: Buffer.from('<r/>') }), '<r>é</r>');
  });

  if (!executablePath) return void it.skip('is not run in Chromium, which is not on the PATH');

  it("patches Chromium's own documents in place", async function () {
    this.timeout(120_000);
    const pairs = fc.sample(documentPair, { seed: 1, numRuns: 200 });
    const { chromium } = await import('playwright-core');
    const browser = await chromium.launch({ executablePath });
    try {
      const page = await browser.newPage();
      await page.addScriptTag({ content: bundle });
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
