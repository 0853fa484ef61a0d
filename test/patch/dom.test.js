import assert from 'node:assert/strict';
import { DOMImplementation, XMLSerializer } from '@xmldom/xmldom';
import fc from 'fast-check';
import { applyOperations } from '../../dist/patch/apply/apply.js';
import { applyPatch, createPatch, PatchError, XmlError } from '../../dist/patch/index.js';
import { parseXml } from '../../dist/xml/parse.js';
import { rootOf } from '../../dist/xml/tree.js';
import { documentPair } from './documents.js';
import { dom, patchOf, roundTrip } from './support.js';

const written = (document) => new XMLSerializer().serializeToString(document);
const nodesOf = (node) => [
  node,
  ...Array.from(node.attributes ?? []),
  ...Array.from(node.childNodes ?? []).flatMap(nodesOf),
];

describe('a DOM target', () => {
  it('is changed in place, and untouched nodes keep their identity', () => {
    const document = dom(
      '<?xml version="1.0"?>\n<!DOCTYPE r>\n<r k="1" l="1">a<![CDATA[b]]><e>old</e><f/></r>',
    );
    const before = nodesOf(document);
    const patch = patchOf(
      '<replace sel="r/e/text()">new</replace><replace sel="r/@k">2</replace><remove sel="r/f"/>',
    );
    assert.equal(applyPatch(document, patch), document);
    assert.equal(
      written(document),
      '<?xml version="1.0"?>\n<!DOCTYPE r>\n<r k="2" l="1">a<![CDATA[b]]><e>new</e></r>',
    );
    const after = nodesOf(document);
    const gone = before.filter((node) => !after.includes(node));
    assert.deepEqual(gone.map(written), ['old', '<f/>']);
  });

  it('keeps the children of an element that moves to another namespace', () => {
    const document = dom('<k:r xmlns:k="old" k:a="1"><e k:b="2"/></k:r>');
    const child = document.documentElement.firstChild;
    applyPatch(document, patchOf('<replace sel="*/namespace::k">new</replace>'));
    assert.equal(document.documentElement.namespaceURI, 'new');
    assert.equal(document.documentElement.firstChild, child);
    assert.equal(child.getAttributeNS('new', 'b'), '2');
    assert.equal(child.attributes.length, 1);
  });

  it('may have been built by a program, with no declarations and loose text', () => {
    const document = new DOMImplementation().createDocument('urn:d', 'r');
    const root = document.documentElement;
    root.setAttributeNS('urn:k', 'k:a', '1');
    root.setAttribute('xml:lang', 'en');
    for (const text of ['', 'a', '', 'b']) root.appendChild(document.createTextNode(text));
    root.appendChild(document.createElementNS(null, 'e'));
    const same = '<r xmlns="urn:d" xmlns:k="urn:k" k:a="1" xml:lang="en">ab<e xmlns=""/></r>';
    assert.doesNotMatch(createPatch(document, same), /sel=/);

    const wanted = same.replace('ab', 'c').replace('"en"', '"fi"');
    applyPatch(document, createPatch(same, wanted));
    assert.doesNotMatch(createPatch(document, wanted), /sel=/);
    assert.equal(root.attributes.length, 2);
  });

  it('is refused if XML cannot say what it holds, or if it is too deep', () => {
    for (const make of [
      (document) => document.createComment('a--b'),
      (document) => document.createTextNode('\0'),
      (document) => document.createProcessingInstruction('p', '?>'),
    ]) {
      const document = dom('<r/>');
      document.documentElement.appendChild(make(document));
      assert.throws(() => createPatch('<r/>', document), XmlError);
    }
    const deep = dom('<a>'.repeat(300) + '</a>'.repeat(300));
    assert.throws(() => applyPatch(deep, '<diff/>'), { kind: 'limit' });
  });

  it('ends as a string target does', () => {
    const property = fc.property(documentPair, ([before, after]) => {
      const document = applyPatch(dom(before), createPatch(dom(before), dom(after)));
      assert.doesNotMatch(createPatch(document, after), /sel=/);
    });
    fc.assert(property, { seed: 3478, numRuns: 400 });
  });
});

describe('a patch that fails at its last operation', () => {
  it('leaves a DOM and a tree exactly as they were', () => {
    const property = fc.property(documentPair, ([before, after]) => {
      fc.pre(roundTrip(before, after).length > 0);
      const patch = createPatch(before, after).replace(
        /<\/(\w+):patch>\n$/,
        '<$1:remove sel="*"/>$&',
      );
      const failure = { constructor: PatchError, code: 'invalid-root-element-operation' };

      const document = dom(before);
      const [nodes, text] = [nodesOf(document), written(document)];
      assert.throws(() => applyPatch(document, patch), failure);
      assert.equal(written(document), text);
      assert.ok(nodesOf(document).every((node, index) => node === nodes[index]));

      const tree = parseXml(before);
      assert.throws(() => applyOperations(tree, rootOf(parseXml(patch))), failure);
      assert.deepEqual(tree, parseXml(before));
    });
    fc.assert(property, { seed: 5261, numRuns: 300 });
  });

  it('names its line in a DOM that knows lines', () => {
    assert.throws(() => applyPatch('<r/>', dom('<diff>\n\n<remove sel="x"/></diff>')), { line: 3 });
  });
});
