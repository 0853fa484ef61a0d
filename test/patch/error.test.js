import assert from 'node:assert/strict';
import { applyPatch, createPatch, PatchError, XmlError } from '../../dist/patch/index.js';
import { parsePatch } from '../../dist/patch/parse.js';
import { parseXml } from '../../dist/xml/parse.js';
import { attributeValue, rootOf } from '../../dist/xml/tree.js';
import { dom, patchOf, repeat } from './support.js';

const TARGET =
  '<r xmlns:k="urn:k" xmlns:l="urn:l" a="1">t<e k:x="1" l:x="2"/> <e/><k:f/><!--c--></r>';
const ERRORS = 'urn:ietf:params:xml:ns:patch-ops-error';

function failure(patch, target = TARGET, options = {}) {
  try {
    applyPatch(target, patch, options);
  } catch (error) {
    assert.ok(error instanceof PatchError, error);
    return error;
  }
  return assert.fail(`applied ${patch}`);
}

function conditionOf(error) {
  const root = rootOf(parseXml(error.toXml()));
  assert.deepEqual([root.uri, root.local, root.children.length], [ERRORS, 'patch-ops-error', 1]);
  return root.children[0];
}

describe('the conditions of RFC 5261 §5.1', () => {
  const conditions = {
    'invalid-attribute-value': [
      '<add sel="r" pos="last"/>',
      '<remove sel="r/e[1]" ws="all"/>',
      '<add sel="r" type="b"/>',
      '<add sel="r" type="@b" pos="before"/>',
      '<add sel="r/@a">2</add>',
      '<add sel="r" type="@a">again</add>',
      '<add sel="r" type="@b"><e/></add>',
      '<add sel="r" type="@xmlns">urn:d</add>',
      '<add sel="r" type="namespace::k">urn:again</add>',
    ],
    'invalid-diff-format': ['<add>', '<add/>', 'stray', '<remove sel="r/@a">1</remove>', '<u:e/>'],
    'invalid-entity-declaration': ['<add sel="r">&nbsp;</add>'],
    'invalid-namespace-prefix': [
      '<remove sel="r/k:f"/>',
      '<add sel="r" type="@k:b"/>',
      '<add sel="r" type="@xmlns:b">urn:b</add>',
      '<add sel="r" type="namespace::xmlns">urn:b</add>',
      '<remove sel="r/namespace::k"/>',
      '<remove sel="r/namespace::l"/>',
    ],
    'invalid-namespace-uri': [
      '<add sel="r" type="namespace::m"/>',
      '<add sel="r" type="namespace::xml">urn:m</add>',
      '<replace sel="r/namespace::k">http://www.w3.org/XML/1998/namespace</replace>',
      '<replace sel="r/namespace::k">urn:l</replace>',
      '<replace sel="r/e[1]/namespace::k">urn:m</replace>',
      '<remove sel="r/e[2]/namespace::k"/>',
    ],
    'invalid-node-types': [
      '<replace sel="r/e[1]">text</replace>',
      '<replace sel="r/e[1]"/>',
      '<replace sel="r/e[1]"><a/><b/></replace>',
      '<replace sel="r/comment()"><?p?></replace>',
      '<replace sel="r/text()[1]">a<b/></replace>',
      '<replace sel="r/@a"><!--c--></replace>',
      '<add sel="r/text()[1]">inside</add>',
      '<add sel="r/comment()" type="@a"/>',
    ],
    'invalid-patch-directive': [
      '<op:move sel="r"/>',
      '<other/>',
      '<add sel="r" position="before"/>',
    ],
    'invalid-root-element-operation': ['<remove sel="r"/>', '<add sel="r" pos="after"><s/></add>'],
    'invalid-whitespace-directive': [
      '<remove sel="r/e[1]" ws="before"/>',
      '<remove sel="r/e[2]" ws="both"/>',
      '<remove sel="r/comment()" ws="after"/>',
      '<remove sel="r/text()[1]" ws="after"/>',
      '<remove sel="r/@a" ws="after"/>',
    ],
    'invalid-xml-prolog-operation': [
      '<add sel="r" pos="before">text</add>',
      `<remove sel="processing-instruction('xml')"/>`,
    ],
    'unlocated-node': [
      '<remove sel="r/g"/>',
      '<remove sel="r/e"/>',
      '<remove sel="r/text()"/>',
      '<remove sel="r/@b"/>',
      '<remove sel="@a"/>',
      '<remove sel="r/namespace::m"/>',
    ],
  };
  for (const [code, operations] of Object.entries(conditions)) {
    it(code, () => {
      for (const operation of operations) {
        const error = failure(patchOf(operation));
        assert.equal(error.code, code, operation);
        const condition = conditionOf(error);
        assert.deepEqual([condition.uri, condition.local], [ERRORS, code]);
        assert.equal(attributeValue(condition, 'phrase'), error.message);
        const hasOperation = !['invalid-diff-format', 'invalid-entity-declaration'].includes(code);
        assert.equal(condition.children.length, hasOperation ? 1 : 0, operation);
      }
    });
  }

  it('a DOCTYPE from the network is an invalid-diff-format', () => {
    assert.throws(() => parsePatch('<!DOCTYPE diff><diff/>'), {
      code: 'invalid-diff-format',
      line: 1,
    });
  });

  it('invalid-character-set', () => {
    const error = failure(Buffer.from('<diff>\n<add sel="r">é</add></diff>', 'latin1'));
    assert.deepEqual([error.code, error.line, error.column], ['invalid-character-set', 2, 14]);
  });
});

describe('a PatchError', () => {
  it('has the failing operation and the line where it begins', () => {
    const error = failure(
      '<diff xmlns:z="urn:k">\r\n<remove sel="r/@a"/>\r\n<add\n sel="r/z:g"><z:h/></add></diff>',
    );
    assert.equal(error.line, 3);
    assert.equal(error.operation, '<add xmlns="" xmlns:z="urn:k" sel="r/z:g"><z:h/></add>');
    assert.equal(error.message, 'step 2 (z:g) of r/z:g matches nothing (operation 2, line 3)');
    assert.equal(conditionOf(error).children[0].uri, '');
  });

  it('says which step matched several', () => {
    const { message } = failure(patchOf('<remove sel="r/e/v"/>'), '<r><e><v/></e><e><v/></e></r>');
    assert.match(message, /matches 2 nodes instead of one: step 2 \(e\) of/);
  });

  it('says when only the namespace differed', () => {
    const hints = {
      'r/f': /has "f" in the namespace "urn:k", but .* in no namespace/,
      'r/e/@x': /has "x" in the namespace "urn:k"/,
      "r/e[@x='1']": /has "x" in the namespace "urn:k"/,
      "r[f='']/e": /has "f" in the namespace "urn:k"/,
      'op:r/e': /has "r" in no namespace, but .* "urn:ietf:rfc:7351"/,
      'r/e[3]': /there are 2 candidates/,
      "r[@a='2']/e": /matches nothing \(operation/,
    };
    for (const [sel, hint] of Object.entries(hints)) {
      assert.match(failure(patchOf(`<remove sel="${sel}"/>`)).message, hint);
    }
  });

  it('quotes little of a selector, and no control character', () => {
    const { message } = failure(
      patchOf(`<remove sel="r/e[@a='&#10;&#x9B;${'x'.repeat(9999)}']"/>`),
    );
    assert.ok(message.length < 400);
    assert.doesNotMatch(message, /\p{Cc}/u);
  });

  it('is well-formed XML whatever its message', () => {
    const condition = conditionOf(new PatchError('invalid-diff-format', '<"\0\uD800&'));
    assert.equal(attributeValue(condition, 'phrase'), '<"\uFFFD\uFFFD&');
  });
});

describe('input that cannot be read', () => {
  it('is an XmlError that says which document it was, and where', () => {
    const where = { constructor: XmlError, kind: 'syntax', line: 2, column: 4 };
    assert.throws(() => applyPatch('<a>\n</b>', '<diff/>'), { ...where, input: 'target' });
    assert.throws(() => createPatch('<a/>', '<a>\n</b>'), { ...where, input: 'after' });
  });

  it('is a TypeError if it is no document at all', () => {
    assert.throws(() => applyPatch('<a/>', null), /^TypeError: patch must be/);
  });

  it('includes a DOCTYPE, on request', () => {
    const options = { doctype: 'refuse' };
    assert.throws(() => applyPatch('<!DOCTYPE a><a/>', '<diff/>', options), { kind: 'doctype' });
    assert.equal(failure('<!DOCTYPE diff><diff/>', '<a/>', options).code, 'invalid-diff-format');
  });
});

describe('limits', () => {
  const nested = (depth, inner = '') =>
    `${'<a><b/>'.repeat(depth - 1)}<a>${inner}</a>${'</a>'.repeat(depth - 1)}`;

  it('bound the depth of the result', () => {
    const grow = (depth) => patchOf(`<add sel="a/a">${nested(depth)}</add>`);
    const options = { limits: { maxDepth: 5 } };
    assert.match(applyPatch(nested(2), grow(3), options), /^<a>/);
    assert.match(failure(grow(4), nested(2), options).message, /deeper than 5 levels/);
  });

  it('leave room on the stack at the greatest depth that can be set', () => {
    const options = { limits: { maxDepth: 1000 } };
    const after = nested(1000, 'new');
    for (const before of [nested(1000, 'old'), '<z/>']) {
      assert.equal(applyPatch(before, createPatch(before, after, options), options), after);
    }
    const deep = dom(
      `<k:r xmlns:k="u">${nested(999, 'old').replace('>old', ' xml:id="x" k:a="">old')}</k:r>`,
    );
    const operations = `<replace sel="*[.='old']/namespace::k">v</replace><replace sel="id('x')/text()">new</replace>`;
    assert.equal(applyPatch(deep, patchOf(operations), options).documentElement.textContent, 'new');
    assert.throws(() => createPatch('<a/>', '<a/>', { limits: { maxDepth: 1001 } }), RangeError);
  });

  it('bound the number of operations, and the size of bytes', () => {
    const patch = patchOf('<add sel="r">1</add><add sel="r">2</add>');
    assert.equal(applyPatch('<r/>', patch, { maxOperations: 2 }), '<r>12</r>');
    assert.match(failure(patch, '<r/>', { maxOperations: 1 }).message, /more than 1 operations/);
    const options = { limits: { maxSize: 8 } };
    assert.throws(() => applyPatch(Buffer.from('<r>é</r>'), '<d/>', options), { kind: 'limit' });
  });

  it('stop a short patch from repeating a long URI into a huge result', () => {
    const patch = patchOf(
      `<add sel="r">${repeat(1000, () => '<z:e/>')}</add>`,
      `xmlns:z="${'u'.repeat(10_000)}"`,
    );
    assert.match(failure(patch).message, /long namespace URI/);
  });
});
