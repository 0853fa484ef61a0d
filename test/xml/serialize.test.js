import assert from 'node:assert/strict';
import fc from 'fast-check';
import { canonicalize } from '../support/canonical.js';
import { parseXml } from '../../dist/xml/parse.js';
import { serialize } from '../../dist/xml/serialize.js';
import { attribute, element, rootOf, text } from '../../dist/xml/tree.js';
import { document } from '../patch/documents.js';

describe('serialize', () => {
  it('writes what parses to the same tree', () => {
    const property = fc.property(document, (xml) =>
      assert.deepEqual(parseXml(serialize(parseXml(xml))), parseXml(xml)),
    );
    fc.assert(property, { seed: 1, numRuns: 300 });
  });

  it('keeps any text as text', () => {
    const value = `<&>"'\t\n\r]]>`;
    const name = { prefix: '', local: 'r', uri: '' };
    const tree = element(name, [attribute('a', value)], [text(value)]);
    assert.deepEqual(rootOf(parseXml(serialize(tree))), tree);
    const inSection = element(name, tree.attributes, [{ ...text(value), sections: [[0, 99]] }]);
    assert.equal(serialize(inSection), serialize(tree));
  });
});

describe('canonicalize', () => {
  it('orders attributes, drops idle declarations and spells everything one way', () => {
    const xml = `<?xml version="1.0"?><?p  d?><r xmlns:b="urn:1" xmlns:a="urn:2" xmlns="" a:k='"' b:k="&#10;" z="" 𐀀="" ﬁ="">
<e xmlns:a="urn:2"/><![CDATA[>]]>&#13;</r> <!--c-->`;
    const expected = `<?p d?>
<r xmlns:a="urn:2" xmlns:b="urn:1" z="" ﬁ="" 𐀀="" b:k="&#xA;" a:k="&quot;">
<e></e>&gt;&#xD;</r>
<!--c-->`;
    assert.equal(canonicalize(parseXml(xml)), expected);
  });
});
