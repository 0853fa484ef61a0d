import assert from 'node:assert/strict';
import fc from 'fast-check';
import { diffDocuments } from '../../dist/patch/diff/diff.js';
import { createPatch } from '../../dist/patch/index.js';
import { parseXml } from '../../dist/xml/parse.js';
import { serialize } from '../../dist/xml/serialize.js';
import { document, documentPair, widePair } from './documents.js';
import { canonical, repeat, roundTrip } from './support.js';

describe('createPatch', () => {
  // prettier-ignore
  const examples = [
    ['a text', '<r><a>1</a><b>1</b></r>', '<r><a>1</a><b>2</b></r>', '<p:replace sel="*/b/text()">2</p:replace>'],
    ['a first text', '<r><a/></r>', '<r><a>1</a></r>', '<p:add sel="*/a">1</p:add>'],
    ['an attribute', '<r><a/><a k="1"/></r>', '<r><a/><a k="2"/></r>', '<p:replace sel="*/a[2]/@k">2</p:replace>'],
    ['an id', '<r><a id="1"/></r>', '<r><a id="2"/></r>', `<p:replace sel="*/a[@id='1']/@id">2</p:replace>`],
    ['siblings by id', '<r><a id="1">x</a><a id="2">y</a></r>', '<r><a id="2">x</a></r>', `<p:remove sel="*/a[@id='1']"/>`, `<p:replace sel="*/a[@id='2']/text()">x</p:replace>`],
    ['siblings by content', '<r><a>1</a><a>2</a><a>3</a></r>', '<r><a>2</a><a>3</a><a>4</a></r>', '<p:remove sel="*/a[1]"/>', '<p:add sel="*"><a>4</a></p:add>'],
    ['siblings by uri', '<r><e uri="sip:a"/><e uri="sip:b"/></r>', '<r><e uri="sip:a"/></r>', `<p:remove sel="*/e[@uri='sip:b']"/>`],
    ['an id that is not unique', '<r><a id="1"/><a id="1">x</a></r>', '<r><a id="1"/><a id="1"/></r>', '<p:remove sel="*/a[2]/text()"/>'],
    ['an id with an apostrophe', `<r><a id="'"/></r>`, '<r/>', `<p:remove sel="*/a[@id=&quot;'&quot;]"/>`],
    ['an id with both quotes', `<r><a/><a id="'&quot;"/></r>`, '<r><a/></r>', '<p:remove sel="*/a[2]"/>'],
    ['an indented insertion', '<r>\n <a/>\n <c/>\n</r>', '<r>\n <a/>\n <b/>\n <c/>\n</r>', '<p:add sel="*/a" pos="after">\n <b/></p:add>'],
    ['an indented removal', '<r>\n <a/>\n <b/>\n</r>', '<r>\n <a/>\n</r>', '<p:remove sel="*/b" ws="before"/>'],
    ['an element that is all new', '<r><a id="1" x="1">one</a></r>', '<r><a id="2" x="2">two</a></r>', `<p:replace sel="*/a[@id='1']"><a id="2" x="2">two</a></p:replace>`],
    ['another root', '<r/>', '<s/>', '<p:replace sel="*"><s/></p:replace>'],
    ['a comment beside the root', '<r/>', '<!--c--><r/>', '<p:add sel="*" pos="before"><!--c--></p:add>'],
    ['the last use of a prefix', '<r xmlns:k="u"><k:a/></r>', '<r/>', '<p:remove sel="*/k:a"/>', '<p:remove sel="*/namespace::k"/>'],
    ['the first use of a prefix', '<r/>', '<r xmlns:k="u"><k:a/></r>', '<p:add sel="*" type="namespace::k">u</p:add>', '<p:add sel="*"><k:a/></p:add>'],
    ['a namespace in use', '<k:r xmlns:k="u"><k:a k:n="1"/></k:r>', '<k:r xmlns:k="v"><k:a k:n="1"/></k:r>', '<p:replace sel="*/namespace::k">v</p:replace>'],
    ["the patch's own prefix", '<r xmlns:p="u"><p:a/></r>', '<r xmlns:p="u"/>', '<p1:remove sel="*/p:a"/>'],
    ['no namespace above a default one', '<r><a><b xmlns="u"/></a></r>', '<r><a><b xmlns="u"><c/></b></a></r>', '<p:add sel="*/*[1]/b"><c/></p:add>'],
    ['nothing, for another spelling', '<r b="2" a="1" xmlns:k="u"><e xmlns:k="u">&#65;<![CDATA[<]]></e></r>', "<r xmlns:k='u' a='1' b='2'><e>A&lt;</e></r>"],
  ];
  for (const [title, before, after, ...operations] of examples) {
    it(`writes ${title}`, () => assert.deepEqual(roundTrip(before, after), operations));
  }

  it('gives an RFC 7351 document, one operation to a line', () => {
    const start = '<?xml version="1.0" encoding="UTF-8"?>\n<p:patch xmlns:p="urn:ietf:rfc:7351"';
    assert.equal(createPatch('<r/>', '<r/>'), `${start}/>\n`);
    assert.equal(
      createPatch('<r a="1"/>', '<r/>'),
      `${start}>\n  <p:remove sel="*/@a"/>\n</p:patch>\n`,
    );
  });

  it('declares only what a change of status needs', () => {
    const pidf = (status) =>
      parseXml(
        `<presence xmlns="urn:pidf" xmlns:dm="urn:dm"><tuple id="im"><status><basic>${status}</basic></status></tuple><dm:person id="p"/></presence>`,
      );
    const diff = diffDocuments(pidf('open'), pidf('closed'), {
      prefix: 'p',
      local: 'pidf-diff',
      uri: 'urn:d',
    });
    assert.equal(
      serialize(diff),
      `<p:pidf-diff xmlns:p="urn:d" xmlns="urn:pidf"><p:replace sel="*/tuple[@id='im']/status/basic/text()">closed</p:replace></p:pidf-diff>`,
    );
  });

  it('swaps two namespaces although that would repeat an attribute on the way', () => {
    const swapped = (a, b) => `<r><e xmlns:a="${a}" xmlns:b="${b}" a:k="1" b:k="2"/></r>`;
    assert.equal(roundTrip(swapped('u', 'v'), swapped('v', 'u')).length, 1);
  });

  it('changes each of many siblings by name, or by position where the name repeats', () => {
    const name = (n) => `e${n < 500 ? n : n % 7}`;
    const list = (text) =>
      `<r>${repeat(700, (n) => `<${name(n)}>${text}${n}</${name(n)}><?t${n} ${text}?>`)}</r>`;
    const operations = roundTrip(list('a'), list('b'));
    assert.equal(operations.length, 1400);
    assert.equal(operations[800], '<p:replace sel="*/e400/text()">b400</p:replace>');
    assert.equal(operations[1398], '<p:replace sel="*/e6[30]/text()">b699</p:replace>');
  });

  it('replaces an element that gains very many declarations', () => {
    const after = `<r${repeat(33, (n) => ` xmlns:n${n}="u"`)}/>`;
    assert.deepEqual(roundTrip('<r/>', after), [`<p:replace sel="*">${after}</p:replace>`]);
  });

  const siblings = {
    'with ids': (n) => `\n  <e id="${n}"/>`,
    'with text': (n) => `<e>${n}</e>`,
    'that are all alike': () => '<e/>',
    'in mixed content': (n) => `line ${n}<br/>`,
  };
  for (const [title, sibling] of Object.entries(siblings)) {
    it(`makes an operation of each insertion among 10,000 siblings ${title}`, () => {
      const list = (...at) =>
        `<r>${repeat(10_000, (n) => (at.includes(n) ? sibling(-n) : '') + sibling(n))}</r>`;
      assert.equal(roundTrip(list(), list(5000)).length, 1);
      assert.ok(roundTrip(list(), list(10, 5000, 9990)).length <= 3);
    });
  }
});

describe('any two documents', () => {
  const check = (arbitrary, numRuns, test) =>
    fc.assert(fc.property(arbitrary, test), { seed: 7351, numRuns });

  it('are joined by their patch, which is empty only if they are equal', () => {
    check(documentPair, 1500, ([before, after]) => {
      assert.equal(roundTrip(before, after).length === 0, canonical(before) === canonical(after));
    });
  });

  it('are so too when they are wide', () => {
    check(fc.noShrink(widePair), 4, ([before, after]) => void roundTrip(before, after));
  });

  it('give no operation if one is the canonical form of the other', () => {
    check(document, 300, (xml) => assert.deepEqual(roundTrip(xml, canonical(xml)), []));
  });
});
