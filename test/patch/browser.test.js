import assert from 'node:assert/strict';
import { runInNewContext } from 'node:vm';
import { bundleLibrary } from './bundle.js';

describe('presenced/patch in a browser', () => {
  it("bundles with no Node import, and runs without Node's globals", async () => {
    const script = `${await bundleLibrary()}; library.applyPatch(bytes, library.createPatch(bytes, '<r>é</r>'))`;
    assert.equal(runInNewContext(script, { TextDecoder, bytes: Buffer.from('<r/>') }), '<r>é</r>');
  });
});
