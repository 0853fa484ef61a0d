import assert from 'node:assert/strict';
import fc from 'fast-check';
import { readFolded } from '../../dist/xml/folded.js';
import { DEFAULT_LIMITS } from '../../dist/xml/limits.js';
import { readFully } from '../../dist/xml/parse.js';
import { serialize } from '../../dist/xml/serialize.js';

const limits = { ...DEFAULT_LIMITS, maxDepth: 8 };
const SAMPLES = [
  `<?xml version="1.0" encoding="UTF-8"?>\r\n<a xmlns="urn:a" xmlns:p="urn:p" xmlns:q="urn:p" e="1" f="">\r\n <p:b x="a:b" xy="/p:"/>\n<c xml:lang="en">é😀 &amp;&lt; p:t /q:<q:d><p:e/>x</q:d></c>\n</a>\n`,
  `<p:a e='1'\n xmlns:p="urn:p" xmlns="urn:a"><b><c><d><e><f><g><h/></g></f></e></d></c></b></p:a>`,
];
const PIECES = [
  ...'<>/="\':&;?!-] \t\r\n\0\x85\uFEFF\uFFFF\uD800é😀1apz.'.match(/./gsu),
  ...']]>,<e>,</e>,<e/>,<e></e>,<e><f/></e>,<z:e/>,<xml:e/>,<xmlns:e/>,<!---->,&#10;,&gt;'.split(
    ',',
  ),
  ...' x="1", e="2", p:x="1", xml:lang="x", xmlns:p="", xmlns:z="z", xmlns="", xmlnsz="1",xmlns'.split(
    ',',
  ),
];

/** A tree as plain data, with everything unfolded. */
function unfolded(node) {
  if (!node.children) return node;
  const { kind, prefix, local, uri, declarations, attributes } = node;
  return {
    kind,
    prefix,
    local,
    uri,
    declarations,
    attributes,
    children: node.children.map(unfolded),
  };
}

function assertSame(tree, text) {
  const expected = readFully(text, limits, {});
  assert.equal(serialize(tree), serialize(expected));
  assert.deepEqual(unfolded(tree), unfolded(expected));
}

describe('a folded document', () => {
  it('is made of what phones send', () => {
    for (const text of SAMPLES) assertSame(readFolded(text, limits.maxDepth), text);
  });

  it('is left to the full parser where the limit of depth is low', () => {
    assert.equal(readFolded(SAMPLES[1], 7), undefined);
  });

  it('has the tree and the text of the full parser or is not made, however it is damaged', () => {
    const change = fc.tuple(fc.nat(1000), fc.nat(2), fc.constantFrom('', ...PIECES));
    let taken = 0;
    const agree = (sample, edits) => {
      const text = edits.reduce((before, [place, cut, piece]) => {
        const at = place % (before.length + 1);
        return before.slice(0, at) + piece + before.slice(at + cut);
      }, sample);
      const tree = readFolded(text, limits.maxDepth);
      if (!tree) return;
      taken++;
      assertSame(tree, text);
    };
    const changes = fc.array(change, { minLength: 1, maxLength: 2 });
    fc.assert(fc.property(fc.constantFrom(...SAMPLES), changes, agree), {
      seed: 5262,
      numRuns: 40_000,
    });
    assert.ok(taken > 2000, `only ${taken} texts were folded`);
  });
});
