import assert from 'node:assert/strict';
import { XMLSerializer } from '@xmldom/xmldom';
import { applyOperations } from '../../dist/patch/apply/apply.js';
import { applyPatch } from '../../dist/patch/index.js';
import { parsePatch } from '../../dist/patch/parse.js';
import { parseXml } from '../../dist/xml/parse.js';
import { serialize } from '../../dist/xml/serialize.js';
import { rootOf } from '../../dist/xml/tree.js';
import { canonical, dom, patchOf } from './support.js';

/** Each row is a title, the target, the operations, the result and the patch's declarations. */
function examples(rows) {
  for (const [title, target, operations, result, declarations] of rows) {
    it(title, () => {
      const patch = patchOf(operations, declarations);
      assert.equal(applyPatch(target, patch), result);
      const written = new XMLSerializer().serializeToString(applyPatch(dom(target), dom(patch)));
      assert.equal(canonical(written), canonical(result));
    });
  }
}

// prettier-ignore
describe('add', () => examples([
  ['appends', '<r><a/></r>', '<add sel="r"><b/>t<!--c--><?p d?></add>', '<r><a/><b/>t<!--c--><?p d?></r>'],
  ['prepends', '<r><a/></r>', '<add sel="r" pos="prepend"><b/></add>', '<r><b/><a/></r>'],
  ['prepends to an empty element', '<r/>', '<add sel="r" pos="prepend">t</add>', '<r>t</r>'],
  ['inserts before', '<r><a/></r>', '<add sel="r/a" pos="before"><b/></add>', '<r><b/><a/></r>'],
  ['inserts after', '<r><a/><c/></r>', '<add sel="r/a" pos="after"><b/></add>', '<r><a/><b/><c/></r>'],
  ['joins text on both sides', '<r>a<i/>b</r>', '<add sel="r/text()[1]" pos="after">1<j/>2</add><add sel="r/text()[3]" pos="before">3</add><replace sel="r/text()[3]">z</replace>', '<r>a1<j/>2<i/>z</r>'],
  ['adds nothing for no content', '<r>a</r>', '<add sel="r"/>', '<r>a</r>'],
  ['adds an attribute', '<r/>', '<add sel="r" type="@a">"1"\n</add><add sel="r" type="@b"/>', '<r a="&quot;1&quot;&#xA;" b=""/>'],
  ['adds xml:lang', '<r/>', '<add sel="r" type="@xml:lang">fi</add>', '<r xml:lang="fi"/>'],
  ['adds a declaration', '<r/>', '<add sel="r" type="namespace::k">urn:k</add>', '<r xmlns:k="urn:k"/>'],
  ['adds beside the root', '<r/>', '<add sel="r" pos="before">\n<!--a-->\n</add><add sel="/r" pos="after"><?z?></add><add sel="comment()" pos="after"><?y?></add>', '<!--a-->\n<?y?>\n<r/>\n<?z?>'],
  ['keeps CDATA sections', '<r>a<![CDATA[<b>]]></r>', '<add sel="r"> <![CDATA[&]]></add>', '<r>a<![CDATA[<b>]]> <![CDATA[&]]></r>'],
]));

// prettier-ignore
describe('replace', () => examples([
  ['an element', '<r><a k="1">t</a></r>', '<replace sel="r/a">\n  <b/>\n</replace>', '<r><b/></r>'],
  ['the root', '<!--c--><r/>', '<replace sel="*"><s/></replace>', '<!--c-->\n<s xmlns="urn:s"/>', 'xmlns="urn:s"'],
  ['an attribute, in its place', '<r a="1" b="2"/>', '<replace sel="r/@a"/>', '<r a="" b="2"/>'],
  ['an attribute, with its prefix', '<r xmlns:k="urn:k" k:a="1"/>', '<replace sel="r/@z:a">2</replace>', '<r xmlns:k="urn:k" k:a="2"/>', 'xmlns:z="urn:k"'],
  ['text and CDATA as one node', '<r>a<![CDATA[b]]>c<i/></r>', '<replace sel="r/text()"> </replace>', '<r> <i/></r>'],
  ['text by nothing', '<r>a<i/>b</r>', '<replace sel="r/text()[1]"/><replace sel="r/text()">c</replace>', '<r><i/>c</r>'],
  ['a comment', '<r><!--a--><!--b--></r>', '<replace sel="r/comment()[2]"><!--c--></replace>', '<r><!--a--><!--c--></r>'],
  ['an instruction beside the root', '<?a 1?><?b 2?><r/>', `<replace sel="processing-instruction('b')"><?c 3?></replace>`, '<?a 1?>\n<?c 3?>\n<r/>'],
]));

// prettier-ignore
describe('remove', () => examples([
  ['an element, joining the text around it', '<r>a<i/>b</r>', '<remove sel="r/i"/><replace sel="r/text()">c</replace>', '<r>c</r>'],
  ['with ws before', '<r> <i/>\n</r>', '<remove sel="r/i" ws="before"/>', '<r>\n</r>'],
  ['with ws after', '<r> <!--c-->\n</r>', '<remove sel="r/comment()" ws="after"/>', '<r> </r>'],
  ['with ws both', '<r> <?p?>\n</r>', '<remove sel="r/processing-instruction()" ws="both"/>', '<r/>'],
  ['an attribute', '<r a="1" b="2"/>', '<remove sel="r/@a"/>', '<r b="2"/>'],
  ['text', '<r>a<i/>b</r>', '<remove sel="r/text()[2]"/>', '<r>a<i/></r>'],
  ['a declaration that only a redeclaration uses', '<r xmlns:k="urn:k"><k:a xmlns:k="urn:k"/></r>', '<remove sel="r/namespace::k"/>', '<r><k:a xmlns:k="urn:k"/></r>'],
  ['beside the root', '<!--a--><r/><?b?>', '<remove sel="/comment()"/><remove sel="processing-instruction()[1]"/>', '<r/>'],
]));

// prettier-ignore
describe('prefixes of new content (§4.2.3)', () => examples([
  ["rule 1: the patch's own prefix", '<a:r xmlns:a="u" xmlns:b="u"/>', '<add sel="*"><b:e/></add>', '<a:r xmlns:a="u" xmlns:b="u"><b:e/></a:r>', 'xmlns:b="u"'],
  ['rule 1: the default namespace', '<a:r xmlns:a="u" xmlns="u"/>', '<add sel="r"><e/></add>', '<a:r xmlns:a="u" xmlns="u"><e/></a:r>', 'xmlns="u"'],
  ["rule 2: the context node's prefix", '<y:r xmlns:x="u" xmlns:y="u"/>', '<add sel="*"><xx:e><xx:f/></xx:e></add>', '<y:r xmlns:x="u" xmlns:y="u"><y:e><y:f/></y:e></y:r>', 'xmlns:xx="u"'],
  ['rule 2: the parent is the context of a replacement', '<y:r xmlns:x="u" xmlns:y="u"><x:e/></y:r>', '<replace sel="*/xx:e"><xx:f/></replace>', '<y:r xmlns:x="u" xmlns:y="u"><y:f/></y:r>', 'xmlns:xx="u"'],
  ['rule 3: the one just before, else the first', '<r xmlns:y="u" xmlns:x="u"/>', '<add sel="r"><xx:e/><z:e/><a:e/></add>', '<r xmlns:y="u" xmlns:x="u"><x:e/><y:e/><x:e/></r>', 'xmlns:xx="u" xmlns:z="u" xmlns:a="u"'],
  ['rule 3: the default comes first, but not for attributes', '<o:r xmlns:o="o" xmlns:x="u" xmlns="u"/>', '<add sel="*"><a:e a:k="1"/></add>', '<o:r xmlns:o="o" xmlns:x="u" xmlns="u"><e x:k="1"/></o:r>', 'xmlns:a="u"'],
  ['a namespace that the target lacks is declared', '<r/>', '<add sel="r"><a:e><a:f/></a:e></add>', '<r><a:e xmlns:a="u"><a:f/></a:e></r>', 'xmlns:a="u"'],
  ['no namespace stays none', '<r xmlns="u"/>', '<add sel="*"><e/></add>', '<r xmlns="u"><e xmlns=""/></r>'],
  ['local declarations are copied unaltered', '<r xmlns:a="u"/>', '<add sel="r"><b:e xmlns:b="u" xmlns:c="idle"/></add>', '<r xmlns:a="u"><b:e xmlns:b="u" xmlns:c="idle"/></r>'],
  ['a prefix that the content rebinds is not chosen', '<r xmlns:a="u"/>', '<add sel="r"><b:e xmlns:a="other"/></add>', '<r xmlns:a="u"><b:e xmlns:a="other" xmlns:b="u"/></r>', 'xmlns:b="u"'],
  ['an attribute cannot use the default namespace', '<r xmlns="u"/>', '<add sel="*" type="@a:k">1</add>', '<r xmlns="u" xmlns:a="u" a:k="1"/>', 'xmlns:a="u"'],
  ['an attribute leaves a taken prefix alone', '<r xmlns:a="old"><a:e/></r>', '<add sel="r" type="@a:k">1</add>', '<r xmlns:a="old" xmlns:a1="new" a1:k="1"><a:e/></r>', 'xmlns:a="new"'],
  ['swapped prefixes keep their meaning', '<r xmlns:a="u"/>', '<add sel="r"><b:e a:k="1" a:l="2"/></add>', '<r xmlns:a="u"><a:e xmlns:a1="v" a1:k="1" a1:l="2"/></r>', 'xmlns:a="v" xmlns:b="u"'],
]));

// prettier-ignore
describe('a changed declaration (erratum 3478)', () => examples([
  ['renames what stems from it, down to a redeclaration', '<r xmlns:k="old"><k:a k:n="1"/><b xmlns:k="old"><k:c/></b></r>', '<replace sel="r/namespace::k">new</replace><remove sel="r/n:a/@n:n"/><remove sel="r/b/o:c"/>', '<r xmlns:k="new"><k:a/><b xmlns:k="old"/></r>', 'xmlns:n="new" xmlns:o="old"'],
  ['renames the element that has it', '<k:r xmlns:k="old">t</k:r>', '<replace sel="*/namespace::k">new</replace><add sel="n:r">u</add>', '<k:r xmlns:k="new">tu</k:r>', 'xmlns:n="new"'],
  ['does so too when it is added over an inherited one', '<r xmlns:k="old"><a><k:b/></a></r>', '<add sel="r/a" type="namespace::k">new</add><add sel="r/a/n:b">t</add>', '<r xmlns:k="old"><a xmlns:k="new"><k:b>t</k:b></a></r>', 'xmlns:n="new"'],
]));

describe('the container of the operations', () => {
  const target = '<presence xmlns="urn:pidf"><note>a</note></presence>';
  const result = target.replace('>a<', '>b<');

  it('may be any element', () => {
    for (const patch of [
      '<diff xmlns:x="urn:pidf"><replace sel="*/x:note/text()">b</replace></diff>',
      '<patch xmlns="urn:ietf:rfc:7351"><replace sel="*/*/text()">b</replace></patch>',
      '<p:pidf-diff xmlns:p="urn:d" xmlns="urn:pidf" version="2"><!--c--><p:replace sel="presence/note/text()">b</p:replace></p:pidf-diff>',
    ]) {
      assert.equal(applyPatch(target, patch), result);
    }
  });

  it('may be nested, and know the root by another name', () => {
    const outer = rootOf(
      parsePatch(
        '<o xmlns:x="urn:pidf" xmlns:f="urn:full"><d><replace sel="f:full/x:note/text()">b</replace></d></o>',
      ),
    );
    const options = {
      scope: outer.declarations,
      rootAlias: { uri: 'urn:full', local: 'full' },
    };
    const apply = (given) => serialize(applyOperations(parseXml(target), outer.children[0], given));
    assert.equal(apply(options), result);
    assert.throws(() => apply({ ...options, scope: [] }), { code: 'invalid-namespace-prefix' });
    assert.throws(() => apply({ ...options, rootAlias: undefined }), { code: 'unlocated-node' });
  });
});

describe('what a patch does not touch', () => {
  it('keeps its meaning', () => {
    const target = '<r a="1&#xA;2&#x9;&#xD;" xmlns:idle="u">&#xD;]]&gt;\u0085\u2028<?p  x ?></r>';
    assert.equal(canonical(applyPatch(target, patchOf(''))), canonical(target));
  });

  it('is shared with the target tree', () => {
    const target = parseXml('<r><a><b/></a><c>t</c></r>');
    const patch = rootOf(parsePatch('<diff><remove sel="r/c/text()"/></diff>'));
    assert.equal(rootOf(applyOperations(target, patch)).children[0], rootOf(target).children[0]);
  });

  it('includes the DOCTYPE, standalone and the final line break', () => {
    const prolog =
      '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n<!--c-->\n<!DOCTYPE r SYSTEM "r.dtd">\n';
    assert.equal(
      applyPatch(`${prolog}<r/>\n`, patchOf('<add sel="r">t</add>')),
      `${prolog}<r>t</r>\n`,
    );
  });
});
