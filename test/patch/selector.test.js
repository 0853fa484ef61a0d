import assert from 'node:assert/strict';
import fc from 'fast-check';
import { applyPatch } from '../../dist/patch/index.js';
import { escapeAttribute } from '../../dist/xml/serialize.js';
import { patchOf, repeat } from './support.js';

const TARGET = `<r xmlns:k="urn:k">
  <e n="1" t="a"><v>x</v><v>y</v></e>
  <e n="2" t="b" xml:id="two">it's <b>so</b></e>
  <e n="3" t="b" k:t="/[]" id="3rd"><f n="4" q='"'/></e>
  <k:e n="5" k:id="five"/>
  <text n="6"/><id n="7"/><é.ü-1 n="8"/>
</r>`;

/** The `n` of the element that a selector finds. */
function found(sel, options) {
  const operation = `<add sel="${escapeAttribute(sel)}" type="@found"/>`;
  const result = applyPatch(TARGET, patchOf(operation, 'xmlns:z="urn:k"'), options);
  return Number(/ n="(\d)"[^<]* found=""/.exec(result)[1]);
}

describe('selectors', () => {
  const selections = {
    'r/e[1]': 1,
    '/r/e[02]': 2,
    '*/*[4]': 5,
    'r/z:e': 5,
    "r/e[@t='b'][2]": 3,
    "r/e[2][@t='b']": 2,
    'r/e[@t="b"][@n="3"]': 3,
    "r/e[@z:t='/[]']": 3,
    "r/e[v='y']": 1,
    'r/e[.="it\'s so"]': 2,
    'r/e/f': 4,
    "r/*/*[@q='\"']": 4,
    'r/text': 6,
    'r/id': 7,
    'r/é.ü-1': 8,
    "id('two')": 2,
    '/id("two")': 2,
  };
  for (const [sel, n] of Object.entries(selections)) {
    it(`finds ${sel}`, () => assert.equal(found(sel), n));
  }

  for (const sel of ['r/e', 'r/e[0]', 'r/e[4]', "r/e[1][@t='b']", 'e', "id('3rd')", 'r/*/v[3]']) {
    it(`finds no one node for ${sel}`, () =>
      assert.throws(() => found(sel), { code: 'unlocated-node' }));
  }

  // prettier-ignore
  const outside = [
    '', '/', 'r/', '//e', 'r//e', 'r/..', 'r/.', 'r/z:*', 'r/@*', 'r/node()', 'r/e[last()]', 'r/e[@t]',
    'r/e[@t=b]', "r/e[@t='b]", 'r/e[ 1]', 'r/e[-1]', 'r/e[1.0]', 'r /e', 'r/child::e', 'r|r', 'id()', "id('')",
    "id('a b')", "id('two')[1]", "r/id('two')", 'r/text()/e', 'r/text()[1][1]', "r/text()[.='a']", 'r/@n/e',
    'r/@n[1]', 'r/namespace::', "r/processing-instruction('a b')", "r/e[@n='1' or @n='2']", 'r/1e',
  ];
  it('refuses all that is outside the grammar', () => {
    for (const sel of outside) {
      const patch = patchOf(`<remove sel="${escapeAttribute(sel)}"/>`, 'xmlns:z="urn:k"');
      assert.throws(() => applyPatch(TARGET, patch), { code: 'invalid-attribute-value' }, sel);
    }
  });

  it("takes element names, but not attribute names, to be in the patch's default namespace", () => {
    const target = '<a:r xmlns:a="u"><a:e k="1"><a:v>x</a:v></a:e></a:r>';
    const patch = patchOf(`<remove sel="r/e[@k='1'][v='x']"/>`, 'xmlns="u"');
    assert.equal(applyPatch(target, patch), '<a:r xmlns:a="u"/>');
  });
});

describe('id()', () => {
  it('knows the attributes that the caller names', () => {
    const options = { idAttributes: ['id', '{urn:k}id'] };
    assert.equal(found("id('3rd')/f", options), 4);
    assert.equal(found("id('five')", options), 5);
  });

  it('knows the attributes that the DOCTYPE declares', () => {
    const target = '<!DOCTYPE r [<!ATTLIST a key ID #IMPLIED>]><r><a key="k"/><b key="k"/></r>';
    assert.match(applyPatch(target, patchOf(`<remove sel="id('k')"/>`)), /<r><b key="k"\/><\/r>$/);
  });

  it('follows the changes that earlier operations made', () => {
    const target = '<r><a xml:id="a"><b xml:id="b"/></a></r>';
    const first = `<replace sel="id('a')"><c><d xml:id="d"/></c></replace><replace sel="id('d')/@xml:id">e</replace>`;
    const then = (id) => applyPatch(target, patchOf(`${first}<remove sel="id('${id}')"/>`));
    assert.equal(then('e'), '<r><c/></r>');
    for (const gone of 'abd') assert.throws(() => then(gone), { code: 'unlocated-node' });
  });

  it('refuses an ID that two elements have', () => {
    const patch = patchOf(`<remove sel="id('x')"/>`);
    assert.throws(
      () => applyPatch('<r><a xml:id="x"/><b xml:id="x"/></r>', patch),
      /matches 2 nodes/,
    );
  });
});

describe('many operations on a wide element', () => {
  const target = `<r>${repeat(300, (n) => `<${'ab'[n % 2]} k="${n}" g="${n % 3}"><v>${n}</v></${'ab'[n % 2]}> `)}</r>`;
  const number = fc.integer({ min: 1, max: 150 });
  const sel = fc
    .tuple(
      fc.constantFrom('a', 'b', '*'),
      number.chain((n) =>
        fc.constantFrom(
          `[${n}]`,
          `[@k='${n}']`,
          `[v='${n}']`,
          `[.='${n}']`,
          `[@g='1'][@k='${n}']`,
          `[@g='2'][${n >> 2}]`,
          `[@k='${n}'][2]`,
        ),
      ),
    )
    .map((parts) => `r/${parts.join('')}`);
  const operation = fc
    .tuple(sel, number)
    .chain(([at, n]) =>
      fc.constantFrom(
        `<remove sel="${at}"/>`,
        `<replace sel="${at}/@k">${n}</replace>`,
        `<replace sel="${at}/v/text()">${n}</replace>`,
        `<add sel="${at}" pos="before">${repeat(n % 10 === 0 ? 300 : 1, () => `<a k="${n}"><v>${n}</v></a>`)}</add>`,
        `<replace sel="r/text()[${n}]">${n}</replace>`,
      ),
    );

  it('select through the indexes what each alone selects by scanning', () => {
    const property = fc.property(
      fc.array(operation, { minLength: 80, maxLength: 80 }),
      (operations) => {
        let expected = target;
        let good = '';
        for (const [index, next] of operations.entries()) {
          try {
            expected = applyPatch(expected, patchOf(next));
            good += next;
          } catch ({ code }) {
            if (index > 60) assert.throws(() => applyPatch(target, patchOf(good + next)), { code });
          }
        }
        assert.equal(applyPatch(target, patchOf(good)), expected);
      },
    );
    fc.assert(property, { seed: 5261, numRuns: 5, endOnFailure: true });
  });
});
