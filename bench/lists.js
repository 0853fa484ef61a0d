// 200 users who each watch a stored list of the other 199, with diffs and without.
// Run alone with `node bench/lists.js`. The server has its default settings, on SQLite.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { Peer } from '../test/support/peer.js';
import { done, services, xcapAt } from '../test/xcap/support.js';
import { number, printTable, progress } from './report.js';
import { cpuTime, inScratch, memoryOf, runPresenced } from './servers.js';

const USERS = Array.from({ length: 200 }, (_, index) => `user${index}`);
const STATES = USERS.length * (USERS.length - 1);
const ROUNDS = 5;
const PATIENCE_MS = 60_000;
const PLAIN = 'multipart/related, application/rlmi+xml, application/pidf+xml';

const uriOf = (name) => `sip:${name}@example.com`;
const tuple = (name, device, basic) =>
  `<tuple id="${device}"><status><basic>${basic}</basic></status>` +
  `<contact priority="0.8">sip:${name}@${device}.example.com</contact>` +
  `<timestamp>2030-01-01T08:00:00Z</timestamp></tuple>`;

/** Three devices and a person. Only the note changes, and it tells the round. */
const documentOf = (name, round) =>
  `<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:dm="urn:ietf:params:xml:ns:pidf:data-model"` +
  ` xmlns:rpid="urn:ietf:params:xml:ns:pidf:rpid" entity="${uriOf(name)}">` +
  `${tuple(name, 'desk', 'open')}${tuple(name, 'mobile', 'open')}${tuple(name, 'laptop', 'closed')}` +
  `<note>Round ${round}.</note><dm:person id="p"><rpid:activities><rpid:meeting/></rpid:activities>` +
  `<rpid:place-type><rpid:other>office</rpid:other></rpid:place-type></dm:person></presence>`;

function countOf(bytes, text) {
  let count = 0;
  for (let at = bytes.indexOf(text); at >= 0; at = bytes.indexOf(text, at + 1)) count++;
  return count;
}

async function run(wantsDiffs, folder, defer) {
  const server = await runPresenced(join(folder, 'presence.db'));
  defer(() => server.stop());
  const xcap = xcapAt(server.url('http'));
  const users = [];
  for (const name of USERS) {
    const others = USERS.filter((other) => other !== name);
    const list = others.map((other) => `<rl:entry uri="${uriOf(other)}"/>`).join('');
    const service = `<service uri="${uriOf(`${name}-list`)}"><list>${list}</list></service>`;
    await done(xcap.put(`rls-services/users/${uriOf(name)}/index`, services(service)));
    const peer = await Peer.open(server.url('tcp'));
    defer(() => peer.close());
    users.push({ name, peer });
  }

  async function publish(user, round) {
    const fields = { 'SIP-If-Match': user.tag };
    const response = await user.peer.publish(
      uriOf(user.name),
      documentOf(user.name, round),
      fields,
    );
    assert.equal(response.status, 200);
    user.tag = response.header('SIP-ETag');
  }

  async function subscribe({ name, peer }) {
    const { response } = await peer.subscribe(uriOf(`${name}-list`), {
      From: `<${uriOf(name)}>;tag=1`,
      Supported: 'eventlist',
      Accept: wantsDiffs ? `${PLAIN}, application/pidf-diff+xml` : PLAIN,
    });
    assert.equal(response.status, 200);
  }

  /** From `act` until NOTIFYs have brought the note of `round` that many times. */
  async function measure(round, expected, act) {
    const total = { bytes: 0, notifies: 0, states: 0, diffs: 0 };
    let timer;
    const told = new Promise((resolve, reject) => {
      timer = setTimeout(() => reject(new Error(`Only ${total.states} states came`)), PATIENCE_MS);
      const onMessage = ({ status, bytes }) => {
        if (status) return false;
        total.bytes += bytes.length;
        total.notifies++;
        total.diffs += countOf(bytes, ':replace sel=');
        if ((total.states += countOf(bytes, `Round ${round}.`)) >= expected) resolve();
        return true;
      };
      for (const { peer } of users) peer.onMessage = onMessage;
    });
    const [cpu, began] = [cpuTime([server.pid]), performance.now()];
    await Promise.all([told, act()]).finally(() => clearTimeout(timer));
    const milliseconds = performance.now() - began;
    assert.equal(total.states, expected);
    assert.equal(total.diffs, wantsDiffs && round > 0 ? expected : 0);
    return { ...total, milliseconds, cpu: (cpuTime([server.pid]) - cpu) / 1000 };
  }

  async function medianOf(firstRound, expected, act) {
    const results = [];
    for (let round = firstRound; round < firstRound + ROUNDS; round++) {
      // Past the batching time, so that each round finds the lists at rest.
      await new Promise((resolve) => setTimeout(resolve, 200));
      results.push(await measure(round, expected, () => act(round)));
    }
    return results.sort((a, b) => a.milliseconds - b.milliseconds)[ROUNDS >> 1];
  }

  const publishAll = (round) => Promise.all(users.map((user) => publish(user, round)));
  await publishAll(0);
  const steps = {
    'all subscribe': await measure(0, STATES, () => Promise.all(users.map(subscribe))),
    'all change': await medianOf(1, STATES, publishAll),
    'one changes': await medianOf(1 + ROUNDS, USERS.length - 1, (round) =>
      publish(users[0], round),
    ),
  };
  return { steps, memory: memoryOf(server.pid) };
}

const rows = [['', 'ms until all know', 'server CPU ms', 'NOTIFYs', 'kB', 'bytes a state']];
const peaks = [];
for (const wantsDiffs of [false, true]) {
  const form = wantsDiffs ? 'with diffs' : 'without diffs';
  progress(`lists ${form}`);
  const { steps, memory } = await inScratch((folder, defer) => run(wantsDiffs, folder, defer));
  for (const [step, { milliseconds, cpu, notifies, bytes, states }] of Object.entries(steps)) {
    const figures = [milliseconds, cpu, notifies, bytes / 1000, bytes / states];
    rows.push([`${step}, ${form}`, ...figures.map((figure) => number(figure))]);
  }
  peaks.push(`${memory.peak} MB ${form}`);
}
console.log(
  `${USERS.length} users over TCP, documents of ${documentOf(USERS[0], 0).length} bytes,` +
    ` changes as the median of ${ROUNDS} rounds`,
);
printTable(rows);
console.log(`Peak memory of the server: ${peaks.join(', ')}`);
