import assert from 'node:assert/strict';
import { breakingTypeChanges } from './compare-types.js';
import { describeTypes } from './describe-types.js';
import { recordedReleases, ROOT } from './releases.js';
import { breakingChanges, describeSurface } from './surface.js';

describe('programs keep working', () => {
  let surface, types;
  before(async () => {
    surface = await describeSurface(ROOT);
    types = describeTypes(ROOT);
  });

  for (const { name, readJson } of recordedReleases()) {
    for (const [part, released] of Object.entries(readJson('surface.json'))) {
      it(`with the ${part} of ${name}`, () => {
        assert.notDeepEqual(released, {});
        assert.deepEqual(breakingChanges(released, surface[part]), []);
      });
    }

    it(`with the types of ${name}`, () => {
      const released = readJson('types.json');
      assert.notDeepEqual(released.exports, {});
      assert.deepEqual(breakingTypeChanges(released, types), []);
    });
  }
});
