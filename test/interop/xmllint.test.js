import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import fc from 'fast-check';
import { parseXml } from '../../dist/xml/parse.js';
import { document } from '../patch/documents.js';
import { canonicalize } from '../support/canonical.js';
import { findProgram } from '../support/programs.js';

describe('canonicalize', () => {
  it('agrees with xmllint', () => {
    const xmllint = findProgram('xmllint', 'libxml2-utils');
    for (const input of fc.sample(document, { seed: 2, numRuns: 60 })) {
      const expected = execFileSync(xmllint, ['--c14n', '-'], {
        input,
        encoding: 'utf8',
        stdio: 'pipe',
      });
      assert.equal(canonicalize(parseXml(input)), expected);
    }
  });
});
