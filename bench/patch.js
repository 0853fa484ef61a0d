// The XML patch library: one small patch, the server's work per change, and growth with size.
// Run alone with `node bench/patch.js`. Figures are CPU time, the median of several rounds.
import assert from 'node:assert/strict';
import { existsSync, readFileSync } from 'node:fs';
import { applyOperations } from '../dist/patch/apply/apply.js';
import { diffDocuments } from '../dist/patch/diff/diff.js';
import { applyPatch, createPatch } from '../dist/patch/index.js';
import { parsePatch } from '../dist/patch/parse.js';
import { canonicalize } from '../test/support/canonical.js';
import { parseXml } from '../dist/xml/parse.js';
import { serialize } from '../dist/xml/serialize.js';
import { rootOf } from '../dist/xml/tree.js';

const ROUNDS = 5;
const ROUND_MICROSECONDS = 100_000;
const WARM_UP_MICROSECONDS = 700_000;
const A18_TARGET_MICROSECONDS = 200;

function microseconds(job) {
  const round = (budget) => {
    const start = process.cpuUsage();
    for (let runs = 0, batch = 1; ; batch *= 2) {
      for (let index = 0; index < batch; index++) job();
      runs += batch;
      const { user, system } = process.cpuUsage(start);
      if (user + system >= budget) return (user + system) / runs;
    }
  };
  round(WARM_UP_MICROSECONDS);
  const times = Array.from({ length: ROUNDS }, () => round(ROUND_MICROSECONDS));
  return times.sort((a, b) => a - b)[ROUNDS >> 1];
}

function row(label, ...cells) {
  console.log(label.padEnd(44) + cells.map((cell) => cell.padStart(12)).join(''));
}

function shown(time) {
  return time < 1000 ? `${time.toFixed(1)} µs` : `${(time / 1000).toFixed(1)} ms`;
}

function assertSame(actual, expected) {
  assert.equal(canonicalize(parseXml(actual)), canonicalize(parseXml(expected)));
}

function appendixA18() {
  const folder = new URL('../../shared/vectors/xml-patch/a18/', import.meta.url);
  if (!existsSync(folder)) return console.log('RFC 5261 A.18: skipped, as ../shared is absent');
  const [target, patch, result] = ['target', 'diff', 'result'].map((name) =>
    readFileSync(new URL(`${name}.xml`, folder), 'utf8'),
  );
  assertSame(applyPatch(target, patch), result);
  const time = microseconds(() => applyPatch(target, patch));
  const verdict = time < A18_TARGET_MICROSECONDS ? 'met' : 'MISSED';
  row(
    'RFC 5261 A.18, strings to string',
    shown(time),
    `  target ${A18_TARGET_MICROSECONDS} µs ${verdict}`,
  );
  if (verdict !== 'met') process.exitCode = 1;
}

function presence(tuples, statusOf) {
  const tuple = (_, index) => `
  <tuple id="t${index}">
    <status><basic>${statusOf(index)}</basic></status>
    <contact priority="0.8">sip:alice@device${index}.example.com</contact>
    <note xml:lang="en">Device number ${index}</note>
  </tuple>`;
  const body = Array.from({ length: tuples }, tuple).join('');
  return `<presence xmlns="urn:ietf:params:xml:ns:pidf" entity="sip:alice@example.com">${body}\n</presence>`;
}

function oneChange() {
  const container = { prefix: 'p', local: 'pidf-diff', uri: 'urn:ietf:params:xml:ns:pidf-diff' };
  const source = presence(8, () => 'open');
  const before = parseXml(source);
  const reparsed = parseXml(presence(8, (index) => (index === 3 ? 'closed' : 'open')));
  const patch = serialize(diffDocuments(before, reparsed, container));
  const operations = rootOf(parsePatch(patch));
  const after = applyOperations(before, operations);
  assert.equal(canonicalize(after), canonicalize(reparsed));

  console.log(`\nOne status change: a patch of ${patch.length} bytes, a tree of ${source.length}`);
  const jobs = {
    'parse the patch': () => parsePatch(patch),
    'apply it': () => applyOperations(before, operations),
    'serialise the result': () => Buffer.byteLength(serialize(after)),
    'diff the two trees': () => diffDocuments(before, after, container),
    'diff two trees that share no node': () => diffDocuments(before, reparsed, container),
  };
  for (const [label, job] of Object.entries(jobs)) row(label, shown(microseconds(job)));
}

function growth() {
  const sizes = { '10 kB': 52, '100 kB': 515, '1 MB': 5100 };
  const changes = {
    'one tuple changed': (index, tuples) => index === tuples >> 1,
    'every tuple changed': () => true,
  };
  console.log();
  row('Growth, strings to string', ...Object.keys(sizes));
  for (const [label, isChanged] of Object.entries(changes)) {
    const cases = Object.values(sizes).map((tuples) => {
      const before = presence(tuples, () => 'open');
      const after = presence(tuples, (index) => (isChanged(index, tuples) ? 'closed' : 'open'));
      const patch = createPatch(before, after);
      assertSame(applyPatch(before, patch), after);
      return { before, after, patch };
    });
    const times = (job) => cases.map((each) => shown(microseconds(() => job(each))));
    row(`applyPatch, ${label}`, ...times(({ before, patch }) => applyPatch(before, patch)));
    row(`createPatch, ${label}`, ...times(({ before, after }) => createPatch(before, after)));
  }
}

function insertion() {
  console.log();
  const counts = [1000, 10_000, 100_000];
  row('One insertion among siblings', ...counts.map((count) => count.toLocaleString('en')));
  const times = counts.map((count) => {
    const items = Array.from({ length: count }, (_, index) => `<item>${index}</item>`);
    const before = `<list>${items.join('')}</list>`;
    const after = `<list>${items.toSpliced(count >> 1, 0, '<item>new</item>').join('')}</list>`;
    assert.equal(createPatch(before, after).match(/ sel=/g).length, 1);
    return shown(microseconds(() => createPatch(before, after)));
  });
  row('createPatch', ...times);
}

appendixA18();
oneChange();
growth();
insertion();
