import assert from 'node:assert/strict';
import fc from 'fast-check';
import { buildPresence, parsePresence } from '../../dist/pidf/index.js';
import { applyPidfDiff, fromPidfFull, toPidfDiff, toPidfFull } from '../../dist/pidf/partial.js';
import { parseXml } from '../../dist/xml/parse.js';
import { serialize } from '../../dist/xml/serialize.js';
import { rootOf } from '../../dist/xml/tree.js';
import { presenceData } from './arbitraries.js';
import { ALICE, diff, flip, full, plain } from './documents.js';

const PIDF = 'urn:ietf:params:xml:ns:pidf';
const DIFF = 'urn:ietf:params:xml:ns:pidf-diff';

const root = (xml) => rootOf(parseXml(xml));
const patched = (xml, limits) =>
  serialize(applyPidfDiff(parseXml(plain('open')), root(xml), limits));

describe('pidf-full', () => {
  for (const [what, given, expected] of [
    ['the usual prefixes', full(7, 'open'), plain('open')],
    [
      'pidf-diff as the default namespace',
      `<pidf-full xmlns="${DIFF}" xmlns:x="${PIDF}" entity="e"><x:note/></pidf-full>`,
      `<x:presence xmlns:x="${PIDF}" entity="e"><x:note/></x:presence>`,
    ],
    [
      'PIDF declared only on the children',
      `<pidf-full xmlns="${DIFF}" entity="e"><note xmlns="${PIDF}"/></pidf-full>`,
      `<presence xmlns="${PIDF}" entity="e"><note xmlns="${PIDF}"/></presence>`,
    ],
    [
      'a child in no namespace',
      `<p:pidf-full xmlns:p="${DIFF}" xmlns:pidf="u" entity="e"><a/></p:pidf-full>`,
      `<pidf1:presence xmlns:pidf1="${PIDF}" xmlns:pidf="u" entity="e"><a/></pidf1:presence>`,
    ],
    [
      'content that uses the pidf-diff namespace',
      `<p:pidf-full xmlns="${PIDF}" xmlns:p="${DIFF}"><note><a p:b=""/></note></p:pidf-full>`,
      `<presence xmlns="${PIDF}" xmlns:p="${DIFF}"><note><a p:b=""/></note></presence>`,
    ],
  ]) {
    it(`becomes presence, and comes back the same, with ${what}`, () => {
      const presence = fromPidfFull(root(given));
      assert.equal(serialize(presence), expected);
      assert.equal(serialize(fromPidfFull(root(toPidfFull(presence).text(3)))), expected);
    });
  }

  it('splices the version into one shared text, and counts bytes', () => {
    const body = toPidfFull(parseXml(plain('open', 'é > 🙂')));
    const expected = full(12, 'open', 'é &gt; 🙂');
    assert.equal(body.text(12), `<?xml version="1.0" encoding="UTF-8"?>\n${expected}`);
    assert.equal(body.text(), body.text(12).replace(' version="12"', ''));
    assert.equal(body.length, Buffer.byteLength(body.text()));
  });

  it('copes with an empty root that has a version and the prefix p of its own', () => {
    const xml = `<presence xmlns="${PIDF}" xmlns:p="u" version="9" entity="a>b" p:x=""/>`;
    const { local, uri, attributes } = root(toPidfFull(parseXml(xml)).text(1));
    assert.deepEqual([local, uri], ['pidf-full', DIFF]);
    assert.deepEqual(
      attributes.map((one) => [one.uri, one.value]),
      [
        ['', 'a>b'],
        ['u', ''],
        ['', '1'],
      ],
    );
  });
});

describe('pidf-diff', () => {
  for (const first of ['*/tuple', 'presence/tuple', 'p:pidf-full/tuple', "id('t')"]) {
    it(`selects through ${first}`, () => {
      const operation = `<p:replace sel="${first}/status/basic/text()">closed</p:replace>`;
      assert.equal(patched(diff(2, operation)), plain('closed'));
    });
  }

  for (const [what, xml, code] of [
    ['another entity', diff(2, '', 'sip:eve@example.com'), 'invalid-attribute-value'],
    [
      'a new entity',
      diff(2, '<p:replace sel="*/@entity">x</p:replace>'),
      'invalid-attribute-value',
    ],
    [
      'another root',
      diff(2, '<p:replace sel="*"><a/></p:replace>'),
      'invalid-root-element-operation',
    ],
    ['a missing node', flip(2, 'closed', 'nobody'), 'unlocated-node'],
  ]) {
    it(`refuses ${what}`, () => assert.throws(() => patched(xml), { name: 'PatchError', code }));
  }

  it('needs no entity, and keeps to a limit on operations', () => {
    assert.equal(patched(flip(2, 'closed').replace(` entity="${ALICE}"`, '')), plain('closed'));
    assert.throws(() => patched(flip(2, 'closed'), { maxOperations: 0 }), { name: 'PatchError' });
  });

  it('is one operation for a status flip, and nothing for no change', () => {
    const before = parseXml(plain('open'));
    const text = toPidfDiff(before, parseXml(plain('closed'))).text(2);
    assert.match(text, /^<p:pidf-diff [^>]* entity="sip:alice@example.com" version="2">/);
    assert.equal(root(text).children.length, 1);
    assert.equal(toPidfDiff(before, parseXml(`<!-- outside -->${plain('open')}`)), undefined);
  });

  it('turns the copy made from pidf-full into the next document', () => {
    const property = fc.property(presenceData, presenceData, (first, second) => {
      const [before, after] = [first, second].map((data) => parseXml(buildPresence(data)));
      const copy = fromPidfFull(root(toPidfFull(before).text(1)));
      const change = toPidfDiff(before, after);
      const result = change ? applyPidfDiff(copy, root(change.text(2))) : copy;
      assert.equal(toPidfDiff(result, after), undefined);
      assert.deepEqual(parsePresence(serialize(result)), parsePresence(serialize(after)));
    });
    fc.assert(property, { seed: 5262, numRuns: 200 });
  });
});
