import assert from 'node:assert/strict';
import { XmlError } from '../../dist/xml/error.js';
import { parseXml } from '../../dist/xml/parse.js';
import { serialize } from '../../dist/xml/serialize.js';
import { rootOf, stringValue } from '../../dist/xml/tree.js';

describe('parseXml', () => {
  it('resolves names, and records each declaration where it stands', () => {
    const root = rootOf(
      parseXml('<a:r xmlns:a=" u" xmlns="d" k="1" a:k="2"><e xmlns:a=" u"/></a:r>'),
    );
    assert.deepEqual([root.prefix, root.local, root.uri], ['a', 'r', ' u']);
    assert.deepEqual(
      root.attributes.map(({ uri }) => uri),
      ['', ' u'],
    );
    assert.equal(root.children[0].uri, 'd');
    assert.deepEqual(root.children[0].declarations, [{ prefix: 'a', uri: ' u' }]);
  });

  it('makes one node of adjacent text, references and CDATA', () => {
    const { children } = rootOf(
      parseXml('<r>a&amp;<![CDATA[<]]><![CDATA[]]>&#x1F600;\r\n<e/><![CDATA[]]></r>'),
    );
    assert.deepEqual(children.map(stringValue), ['a&<😀\n', '']);
  });

  it('takes bindings from outside', () => {
    assert.equal(rootOf(parseXml('<a:e/>', { scope: [{ prefix: 'a', uri: 'u' }] })).uri, 'u');
  });

  it("is not misled by the names of Object's properties", () => {
    const xml = '<constructor xmlns:__proto__="__proto__" __proto__="1" __proto__:toString="2"/>';
    assert.equal(serialize(parseXml(xml)), xml);
    assert.throws(() => parseXml('<r>&constructor;</r>'), { kind: 'entity' });
  });

  // prettier-ignore
  const illFormed = [
    '', 'text', '<r>', '<r/><r/>', '<r/>text', '<r></s>', '<r a=1/>', '<r a="1" a="2"/>', '<r a="<"/>',
    '<r>]]></r>', '<r>\0</r>', '<r>&#0;</r>', '<r>\uD800x</r>', '<r>\uFFFF</r>', '<r><!-- -- --></r>',
    ' <?xml version="1.0"?><r/>', '<r><?a:b?></r>', '<r><?a?b?></r>', '<a:r/>', '<r a:k="1"/>', '<:r/>',
    '<a:1 xmlns:a="u"/>', '<a:b:c xmlns:a="u"/>', '<r xmlns:a=""/>', '<r xmlns:xml="u"/>', '<r xmlns:="u"/>',
    '<r xmlns:xmlns="u"/>', '<r xmlns="http://www.w3.org/2000/xmlns/"/>', '<xmlns:r/>',
    '<r xmlns:a="u" xmlns:b="u" a:k="1" b:k="2"/>', '<r><e xmlns:a="u"/><a:e/></r>',
    '<?xml version="1.1"?><r>&#1;</r>',
  ];
  it('refuses what is not namespace-well-formed, with a position', () => {
    for (const xml of illFormed) {
      const hasPosition = (error) =>
        error instanceof XmlError &&
        error.kind === 'syntax' &&
        error.line === 1 &&
        error.column > 0;
      assert.throws(() => parseXml(xml), hasPosition, xml);
    }
  });

  it('points at the fault', () => {
    assert.throws(() => parseXml('<r>\r\n R & D\n\n</r>'), {
      line: 2,
      column: 4,
      message: /&amp;/,
    });
    assert.throws(() => parseXml('<r>\n<e></r>'), {
      message: 'expected the end tag </e> (line 2, column 7)',
    });
  });

  it('refuses what is too deep or too long, and nothing less', () => {
    const nested = (depth) => '<a>'.repeat(depth) + '</a>'.repeat(depth);
    assert.equal(rootOf(parseXml(nested(256))).local, 'a');
    for (const depth of [257, 200_000])
      assert.throws(() => parseXml(nested(depth)), { kind: 'limit' });
    assert.equal(rootOf(parseXml('<a/>', { limits: { maxSize: 4 } })).local, 'a');
    assert.throws(() => parseXml('<a />', { limits: { maxSize: 4 } }), { kind: 'limit' });
    assert.throws(() => parseXml('<a/>', { limits: { maxDepth: NaN } }), RangeError);
  });

  it('reads a name of any length', () => {
    const local = `😀${'a'.repeat(12_000_000)}`;
    assert.equal(rootOf(parseXml(`<p:${local} xmlns:p="u"/>`)).local.length, local.length);
  });
});

describe('a DOCTYPE', () => {
  const parse = (subset, root) => parseXml(`<!DOCTYPE r [${subset}]>${root}`, { doctype: 'keep' });
  const expanded = (subset, root) => serialize(rootOf(parse(subset, root)));

  it('is refused unless it is asked for', () => {
    assert.throws(() => parseXml('<!DOCTYPE r><r/>'), { kind: 'doctype' });
  });

  it('is kept as it was written', () => {
    const xml = `<?p?>\n<!DOCTYPE r PUBLIC "-//x" 'r.dtd' [\n<!-- ]> --><!ELEMENT r (a|b)*><!NOTATION n PUBLIC "n">\n]>\n<r/>`;
    assert.equal(serialize(parseXml(xml, { doctype: 'keep' })), xml);
  });

  it('has its entities expanded, markup and all', () => {
    const subset = `<!ENTITY t "a&#10;&amp;"><!ENTITY t "second"><!ENTITY m "<k:e v='&t;'>&t;</k:e>&#38;#60;">`;
    assert.equal(
      expanded(subset, '<r xmlns:k="u" v="&t;">1&m;2</r>'),
      '<r xmlns:k="u" v="a &amp;">1<k:e v="a &amp;">a\n&amp;</k:e>&lt;2</r>',
    );
    assert.equal(expanded(`<!ENTITY % p "<!ENTITY t 'x'>">%p;`, '<r>&t;</r>'), '<r>x</r>');
  });

  it('supplies default attributes, and normalises tokens', () => {
    const subset =
      '<!ATTLIST r xmlns CDATA #FIXED "u" a (x|y) "x" b NMTOKENS #IMPLIED c CDATA "no">';
    assert.equal(
      expanded(subset, '<r b=" 1  2 " c=" 3 "/>'),
      '<r xmlns="u" b="1 2" c=" 3 " a="x"/>',
    );
  });

  it('never has anything fetched', () => {
    const external = '<!ENTITY e SYSTEM "secret.txt">';
    assert.equal(expanded(external, '<r/>'), '<r/>');
    assert.throws(() => parse(external, '<r>&e;</r>'), {
      kind: 'entity',
      message: /never fetched/,
    });
    assert.throws(() => parse('<!ENTITY % p SYSTEM "p.dtd">%p;<!ENTITY e "x">', '<r>&e;</r>'), {
      kind: 'entity',
    });
  });

  it('cannot expand without bound', () => {
    const chain = (length, copies, seed) =>
      Array.from({ length }, (_, n) => `<!ENTITY e${n + 1} "${`&e${n};`.repeat(copies)}">`).join(
        '',
      ) + `<!ENTITY e0 "${seed}">`;
    for (const [subset, root] of [
      [chain(9, 10, 'lol'), '<r>&e9;</r>'],
      [chain(9, 10, ''), '<r a="&e9;"/>'],
      [chain(5000, 1, 'x'), '<r>&e5000;</r>'],
      [chain(0, 0, 'x'.repeat(50_000)), `<r>${'&e0;'.repeat(50)}</r>`],
      [`<!ATTLIST e a CDATA "${'x'.repeat(50_000)}">`, `<r>${'<e/>'.repeat(50)}</r>`],
    ]) {
      assert.throws(() => parse(subset, root), { kind: 'limit' });
    }
    assert.throws(
      () => parse('<!ENTITY a "&b;"><!ENTITY b "&a;">', '<r>&a;</r>'),
      /refers to itself/,
    );
  });

  it('must be well-formed, as must its entities', () => {
    for (const [subset, root = '<r>&e;</r>'] of [
      ['nonsense'],
      ['<!ENTITY e>'],
      ['<!ATTLIST r a>'],
      ['<!ENTITY e "a & b">'],
      ['<!ENTITY e "&#0;">'],
      ['<!ENTITY e "<a>">'],
      ['<!ENTITY e "</r><r>">'],
      ['<!ENTITY e "<a/>">', '<r k="&e;"/>'],
      ['<!ENTITY e "x">', '<r/>&e;'],
    ]) {
      assert.throws(() => parse(subset, root), { kind: 'syntax' }, subset);
    }
  });
});
