import assert from 'node:assert/strict';
import fc from 'fast-check';
import { outright } from '../../../dist/packages/policy/permissions.js';
import { Views } from '../../../dist/packages/presence/revision.js';
import { PatchError } from '../../../dist/patch/error.js';
import { applyPidfDiff } from '../../../dist/pidf/partial.js';
import { readFolded } from '../../../dist/xml/folded.js';
import { parseXml } from '../../../dist/xml/parse.js';
import { serialize } from '../../../dist/xml/serialize.js';
import { rootOf } from '../../../dist/xml/tree.js';
import { ANN, canonical } from '../../support/presence.js';

const PIDF = 'urn:ietf:params:xml:ns:pidf';
const PREFIXES = ['dm', 'rpid', 'caps', 'x'];
const URIS = [`${PIDF}:data-model`, `${PIDF}:rpid`, `${PIDF}:caps`, 'urn:example:x'];

/** Mostly the customary bindings, but also swapped ones, repeated ones, and PIDF under a prefix. */
const bindings = fc
  .oneof(
    fc.constant(URIS),
    fc.array(fc.constantFrom(...URIS, PIDF), { minLength: 4, maxLength: 4 }),
  )
  .map(
    (uris) =>
      `xmlns="${PIDF}" ${PREFIXES.map((each, at) => `xmlns:${each}="${uris[at]}"`).join(' ')}`,
  );
const name = fc.constantFrom('tuple', 'tuple', 'note', 'dm:person', 'rpid:mood', 'caps:a', 'x:y');
const value = fc.constantFrom('one', 'two &amp; é', 'x:y', '');
const { node } = fc.letrec((tie) => ({
  node: fc.record({
    name,
    id: fc.constantFrom('a', 'b', 'c', ''),
    value,
    children: fc.oneof({ maxDepth: 2 }, fc.constant([]), fc.array(tie('node'), { maxLength: 3 })),
  }),
}));
const publication = fc.record({ bindings, nodes: fc.array(node, { minLength: 1, maxLength: 5 }) });
const operation = fc.record({
  path: fc.array(fc.nat(20), { minLength: 1, maxLength: 3 }),
  by: fc.constantFrom('id', 'id', 'position', 'name', 'any'),
  target: fc.constantFrom('/text()', '/text()', '/text()', '/@id', ''),
  value,
});

function xmlOf({ name: tag, id, value: text, children }) {
  const [start, content] = [`<${tag}${id && ` id="${id}"`}`, text + children.map(xmlOf).join('')];
  return content ? `${start}>${content}</${tag}>` : `${start}/>`;
}

const documentOf = ({ bindings: declared, nodes }) =>
  `<presence ${declared} entity="${ANN}">\n${nodes.map(xmlOf).join('\n')}</presence>`;

function replacement(nodes, { path, by, target, value: text }) {
  let sel = '*';
  for (const choice of path) {
    const at = choice % nodes.length;
    if (!nodes[at]) break;
    const { name: tag, id, children } = nodes[at];
    const position = nodes.slice(0, at + 1).filter((each) => each.name === tag).length;
    const steps = { id: `${tag}[@id='${id}']`, position: `${tag}[${position}]`, name: tag };
    sel += `/${steps[by] ?? `*[${at + 1}]`}`;
    nodes = children;
  }
  return `<p:replace sel="${sel}${target}">${target ? text : `<x:y>${text}</x:y>`}</p:replace>`;
}

const patchOf = ({ bindings: declared, nodes }, operations) =>
  rootOf(
    parseXml(
      `<p:pidf-diff ${declared} xmlns:p="${PIDF}-diff">${operations.map((each) => replacement(nodes, each)).join('')}</p:pidf-diff>`,
    ),
  );

function viewOf(trees) {
  const documents = trees.map((_, at) => ({ id: `p${at}`, document: '' }));
  const parsed = trees.map((state) => ({ state }));
  return new Views({ key: 1, address: ANN, documents }, parsed).under(outright('allow'));
}

function patched(tree, patch) {
  try {
    return applyPidfDiff(tree, patch);
  } catch (error) {
    if (error instanceof PatchError) return undefined;
    throw error;
  }
}

describe('the short ways of a change', () => {
  const operations = fc.array(operation, { minLength: 1, maxLength: 2 });

  it('give the same stored text, view and diff with folded trees as with whole ones', () => {
    let diffs = 0;
    const agree = (first, others, edits) => {
      const [short, general] = [(text) => readFolded(text, 64), parseXml].map((read) => {
        const [before, ...rest] = [first, ...others].map((each) => read(documentOf(each)));
        const after = patched(before, patchOf(first, edits)) ?? before;
        const [base, view] = [before, after].map((tree) => viewOf([tree, ...rest]));
        // A base that is read again shares no node with the view.
        const again = viewOf([read(serialize(before)), ...rest]);
        const bodies = [base, again, undefined].map((each) => view.partial(each, 2)?.text);
        return [serialize(after), view.text, ...bodies];
      });
      assert.deepEqual(short, general);
      if (short[2]?.includes(' sel=')) diffs++;
    };
    fc.assert(
      fc.property(publication, fc.array(publication, { maxLength: 1 }), operations, agree),
      {
        seed: 5263,
        numRuns: 2000,
      },
    );
    assert.ok(diffs > 200, `only ${diffs} of the cases had a diff`);
  });

  it('relay a patch only if it takes a watcher where the general diff does', () => {
    let [relayed, compared] = [0, 0];
    const agree = (published, edits) => {
      const [before, patch] = [parseXml(documentOf(published)), patchOf(published, edits)];
      const after = patched(before, patch);
      if (!after) return;
      const [base, view] = [viewOf([before]), viewOf([after])];
      const body = view.relayed(patch, 2);
      if (!body?.text.includes(' sel=')) return void compared++;
      relayed++;
      const received = applyPidfDiff(parseXml(base.text), rootOf(parseXml(body.text)));
      assert.equal(canonical(serialize(received)), canonical(view.text));
    };
    fc.assert(fc.property(publication, operations, agree), { seed: 5264, numRuns: 6000 });
    assert.ok(relayed > 200 && compared > 200, `${relayed} relayed and ${compared} compared`);
  });
});
