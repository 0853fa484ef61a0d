import assert from 'node:assert/strict';
import fc from 'fast-check';
import { DEFAULT_LIMITS } from '../../dist/xml/limits.js';
import { readFully } from '../../dist/xml/parse.js';
import { readPlain } from '../../dist/xml/plain.js';

const limits = { ...DEFAULT_LIMITS, maxDepth: 4 };
const SAMPLES = [
  `<?xml version="1.0" encoding="UTF-8"?>\r\n<a xmlns="urn:a" xmlns:p='urn:p'\r\n p:x="1" y=''>\r\n <p:b/>é ]> <c z="'>">\rtext</c>\n</a>\n`,
  `<?xml version='1.0' standalone='yes' ?><a xml:lang="en"><b><c><d xmlns="" /></c></b></a>`,
  '<a x="1" xy="2" xmlns:p="urn:p" xmlns:q="urn:p" p:z="3" q:zz="4"><ab></ab></a>',
];
const PIECES = [
  ...'<>/="\':&;?!-] \t\r\n\0\x85\uFEFF\uFFFF\uD800é😀1az.'.match(/./gsu),
  ...']]>,<e>,</e>,<e/>,<e><f/></e>, x="1", xmlns:p="",xmlns,<!---->'.split(','),
];

describe('the quick way through plain XML', () => {
  it('takes what phones send', () => {
    for (const text of SAMPLES) {
      const options = { lines: true };
      assert.deepEqual(readPlain(text, 4, options), readFully(text, limits, options));
    }
  });

  it('gives the tree of the full parser or none, however the text is damaged', () => {
    const change = fc.tuple(fc.nat(), fc.nat(2), fc.constantFrom('', ...PIECES));
    const changes = fc.array(change, { minLength: 1, maxLength: 3 });
    let taken = 0;
    const agree = (sample, edits, lines) => {
      const text = edits.reduce((before, [place, cut, piece]) => {
        const at = place % (before.length + 1);
        return before.slice(0, at) + piece + before.slice(at + cut);
      }, sample);
      const tree = readPlain(text, limits.maxDepth, { lines });
      if (!tree) return;
      taken++;
      assert.deepEqual(tree, readFully(text, limits, { lines }));
    };
    fc.assert(fc.property(fc.constantFrom(...SAMPLES), changes, fc.boolean(), agree), {
      seed: 5261,
      numRuns: 20_000,
    });
    assert.ok(taken > 1000, `only ${taken} texts took the quick way`);
  });
});
