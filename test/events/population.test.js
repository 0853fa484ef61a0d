import assert from 'node:assert/strict';
import { join } from 'node:path';
import { startCore } from '../support/core.js';
import {
  ANN,
  diff,
  formOf,
  full,
  PARTIAL,
  plain,
  setNote,
  tagOf,
  tuple,
} from '../support/presence.js';
import { useServers } from '../support/server.js';
import { rule, RULES, ruleset, user } from '../packages/policy/scene.js';
import { done, xcapAt } from '../xcap/support.js';

/** More users than the working set holds. */
const USERS = Array.from({ length: 150 }, (_, n) => user(`user${n}`));

describe('a population', () => {
  const { defer, folder } = useServers();

  /** A user who has published, and has a watcher of diffs. */
  async function enter(peer, uri) {
    let response = await peer.publish(uri, full(undefined, uri));
    const dialog = await peer.subscribe(uri, PARTIAL);
    await dialog.notify();
    return async (operations) => {
      response = await peer.publish(uri, diff(operations, uri), tagOf(response));
      return dialog.notify();
    };
  }

  it('is served without a read', async () => {
    const { database, peer: open } = await startCore(defer);
    const peer = await open();
    await peer.settle();
    const reads = [];
    const read = database.read.bind(database);
    database.read = (sql, ...values) => (reads.push(sql), read(sql, ...values));
    const changes = [];
    for (const uri of USERS) changes.push(await enter(peer, uri));
    for (const change of changes)
      assert.equal(formOf(await change(setNote('away'))), 'pidf-diff 2');
    assert.deepEqual(reads, []);
  });

  it('gets diffs as well when its text does not fit in memory', async () => {
    const peer = await (await startCore(defer, { publicationCacheSize: 5000 })).peer();
    const changes = [];
    for (const uri of USERS) changes.push(await enter(peer, uri));
    for (const change of changes) {
      const notify = await change(`<p:remove sel="*/tuple[@id='mobile']"/>`);
      assert.deepEqual([formOf(notify), /<p:remove/.test(notify.body)], ['pidf-diff 2', true]);
    }
  });

  it('has its state and rules after a restart, before and after their keys are read', async () => {
    const db = join(folder(), 'presence.db');
    const first = await startCore(defer, { db });
    const publisher = await first.peer();
    for (const uri of USERS.slice(0, 2)) await publisher.publish(uri, full(undefined, uri));
    await done(xcapAt(first.addresses().http).put(RULES, ruleset(rule('', 'block'))));
    await first.stop();
    const peer = await (await startCore(defer, { db })).peer();
    for (const uri of USERS.slice(0, 2)) {
      assert.match((await peer.fetch(uri)).body, /id="desk"/);
      assert.equal((await peer.subscribe(ANN)).response.status, 403);
    }
  });
});

describe('large publications', () => {
  const { start } = useServers();
  const tuples = (prefix, count, note) =>
    Array.from({ length: count }, (_, n) => tuple(`${prefix}${n}`, 'open', note)).join('');

  it('are bounded in their sum, and may always shrink', async () => {
    const peer = await (await start()).peer('tcp');
    const sized = (kilobytes) => full(tuple('desk', 'open', 'n'.repeat(kilobytes * 1000)));
    const [first] = [await peer.publish(ANN, sized(120)), await peer.publish(ANN, sized(120))];
    const refused = await peer.publish(ANN, sized(120));
    assert.equal(refused.status, 413);
    assert.match(refused.header('Warning'), /may have 262144 bytes together/);
    const third = await peer.publish(ANN, sized(20));
    const grown = diff(setNote('n'.repeat(30_000)));
    assert.equal((await peer.publish(ANN, grown, tagOf(third))).status, 413);
    assert.equal((await peer.publish(ANN, diff(setNote('n')), tagOf(first))).status, 200);
    assert.equal((await peer.publish(ANN, grown, tagOf(third))).status, 200);
  });

  it('include permanent state', async () => {
    const xcap = xcapAt((await start({ maxDocumentSize: 1000 })).url('http'));
    const put = (count) =>
      xcap.put(`pidf-manipulation/users/${ANN}/index`, plain(tuples('t', count)));
    assert.deepEqual([(await put(2)).status, (await put(20)).status], [201, 413]);
  });

  it('are refused in the same words as small ones', async () => {
    const peer = await (await start()).peer('tcp');
    const answers = [];
    for (const count of [1, 500]) {
      const tag = tagOf(await peer.publish(ANN, full(tuples('t', count))));
      const bodies = [diff(setNote('x', 'absent')), diff(setNote('x', 't0'), user('bob')), '<a/>'];
      const responses = await Promise.all(bodies.map((body) => peer.publish(ANN, body, tag)));
      assert.deepEqual(
        responses.map(({ status }) => status),
        [400, 400, 400],
      );
      answers.push(responses.map((each) => [each.startLine, each.header('Warning'), each.body]));
    }
    assert.deepEqual(answers[1], answers[0]);
  });

  it('reach a watcher as a diff, or in full where comparing would take long', async () => {
    const peer = await (await start()).peer('tcp');
    const published = await peer.publish(ANN, full(tuples('t', 700, 'old')));
    const dialog = await peer.subscribe(ANN, PARTIAL);
    await dialog.notify();
    const changed = await peer.publish(ANN, diff(setNote('new', 't350')), tagOf(published));
    const small = await dialog.notify();
    assert.equal(formOf(small), 'pidf-diff 2');
    assert.match(small.body, /sel="\*\/tuple\[@id='t350'\]\/note\/text\(\)">new</);
    await peer.publish(ANN, full(tuples('t', 700, 'all')), tagOf(changed));
    const whole = await dialog.notify();
    assert.deepEqual([formOf(whole), whole.body.match(/>all</g).length], ['pidf-full 3', 700]);
  });
});
