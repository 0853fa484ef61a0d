// One entry added to a long contact list: the size of the NOTIFY, and the time until it arrives.
// Run alone with `node bench/xcap.js`. The server is a process of its own, on a SQLite file.
import assert from 'node:assert/strict';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { subscribeTo } from '../test/packages/xcap-diff-scene.js';
import { Peer } from '../test/support/peer.js';
import { spawnServer } from '../test/support/process.js';
import { done, lists, xcapAt } from '../test/xcap/support.js';

const WARM_UP = 30;
const ROUNDS = 51;
const TARGET_BYTES = 600;

const uriOf = (n) => `sip:contact${n}@example.com`;
const entry = (n) => `<entry uri="${uriOf(n)}"><display-name>Contact ${n}</display-name></entry>`;
const row = (...cells) => console.log(cells.map((cell) => String(cell).padStart(16)).join(''));

async function measure(xcap, peer, entries) {
  const user = `sip:ann${entries}@example.com`;
  const path = `resource-lists/users/${user}/index`;
  const content = Array.from({ length: entries }, (_, n) => `\n  ${entry(n)}`).join('');
  const document = lists(`<list name="friends">${content}\n</list>`);
  await done(xcap.put(path, document));
  const dialog = await subscribeTo(peer, [path], { user, mode: 'xcap-patching' });
  const added = `${path}/~~/resource-lists/list[@name="friends"]/entry[@uri="${uriOf(entries)}"]`;
  const times = [];
  let bytes = 0;
  for (let round = 0; round < WARM_UP + ROUNDS; round++) {
    const began = performance.now();
    const [, [change]] = await Promise.all([done(xcap.put(added, entry(entries))), dialog.items()]);
    if (round >= WARM_UP) times.push(performance.now() - began);
    assert.ok(change.content.includes(entry(entries)), 'the NOTIFY has no patch');
    bytes = Math.max(bytes, Buffer.byteLength(dialog.latest.body));
    await Promise.all([done(xcap.delete(added)), dialog.items()]);
  }
  const median = times.sort((a, b) => a - b)[ROUNDS >> 1];
  row(entries, document.length, bytes, median.toFixed(1));
  return bytes;
}

const folder = mkdtempSync(join(tmpdir(), 'presenced-'));
const server = await spawnServer([
  '--db',
  join(folder, 'presence.db'),
  '--xcap-diff-interval',
  '0',
]);
try {
  const peer = await Peer.open(server.url('tcp'));
  const xcap = xcapAt(server.url('http'));
  console.log(`One entry is PUT, until its NOTIFY has arrived; the median of ${ROUNDS}`);
  row('entries', 'document bytes', 'NOTIFY body', 'ms');
  const bytes = await measure(xcap, peer, 1000);
  await measure(xcap, peer, 10_000);
  await peer.close();
  assert.ok(bytes < TARGET_BYTES, `the body has ${bytes} bytes, not under ${TARGET_BYTES}`);
} finally {
  await server.kill();
  rmSync(folder, { recursive: true });
}
