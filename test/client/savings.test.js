import assert from 'node:assert/strict';
import fc from 'fast-check';
import { Publisher } from '../../dist/client/node.js';
import { presenceData } from '../pidf/arbitraries.js';
import { ALICE } from '../pidf/documents.js';
import { useClients } from './clients.js';

const STORY = [
  { status: 'open' },
  { status: 'closed' },
  { status: 'busy', note: '会議中 🙂' },
  { status: 'busy', note: 'Déjeuner à côté' },
  { status: 'open' },
  ...fc
    .sample(presenceData, { seed: 5263, numRuns: 25 })
    .map((data, step) => ({ ...data, entity: ALICE, notes: [`étape ${step}`] })),
];

/** The size in bytes of the body of the last request that has one, in either direction. */
function measure({ transport }) {
  const { onMessage } = transport;
  const send = transport.send.bind(transport);
  const last = { bytes: 0 };
  const note = (message) => {
    last.bytes = Buffer.byteLength(message.slice(message.indexOf('\r\n\r\n') + 4)) || last.bytes;
    return message;
  };
  transport.onMessage = (message) => onMessage(note(message));
  transport.send = (message) => send(note(message));
  return last;
}

describe('the bytes that the client says it saved', () => {
  const clients = useClients();

  async function scene() {
    const { url } = await clients.start({ listBatchTime: 0 });
    const agents = [await clients.connect(url('tcp')), await clients.connect(url('tcp'))];
    return { url, agents, wires: agents.map(measure) };
  }

  it('are what a plain publisher sends more, and no change costs more than it does there', async () => {
    const { agents, wires } = await scene();
    const partial = new Publisher(agents[0], ALICE);
    const plain = new Publisher(agents[1], ALICE, { partial: false });
    const signs = [];
    for (const state of STORY) {
      const [report, other] = [await partial.publish(state), await plain.publish(state)];
      assert.deepEqual(
        [report.bytes, report.fullBytes, report.savedBytes, other.savedBytes],
        [wires[0].bytes, wires[1].bytes, wires[1].bytes - wires[0].bytes, 0],
      );
      signs.push(`${report.form} ${Math.sign(report.savedBytes)}`);
    }
    assert.equal(signs[0], 'pidf-full -1');
    assert.deepEqual(new Set(signs.slice(1)), new Set(['pidf-diff 1', 'pidf 0']));
    assert.equal((await partial.publish(STORY.at(-1))).savedBytes, 0);
  });

  it("add up to the server's own count", async () => {
    const { url, agents } = await scene();
    const watchers = [
      await clients.watch(agents[0], ALICE),
      await clients.watch(agents[0], 'sip:lists@example.com', { members: [ALICE] }),
    ];
    const publisher = new Publisher(agents[1], ALICE);
    const total = { publish: 0, notify: 0 };
    for (const state of [undefined, ...STORY]) {
      if (state) total.publish += (await publisher.publish(state)).savedBytes;
      for (const updates of watchers) total.notify += (await updates.next()).savedBytes;
    }
    const response = await fetch(new URL('/api/server', url('http')));
    assert.deepEqual((await response.json()).bytesSaved, total);
  });

  for (const [kind, uri, options] of [
    ['a user', ALICE, {}],
    ['a list', 'sip:lists@example.com', { members: [ALICE] }],
  ]) {
    it(`are what a plain watcher of ${kind} gets more`, async () => {
      const { url, agents, wires } = await scene();
      const publisher = new Publisher(await clients.connect(url('tcp')), ALICE);
      const partial = await clients.watch(agents[0], uri, options);
      const plain = await clients.watch(agents[1], uri, { ...options, partial: false });
      const signs = new Set();
      for (const state of [undefined, ...STORY]) {
        if (state) await publisher.publish(state);
        const [{ savedBytes }, other] = [await partial.next(), await plain.next()];
        assert.deepEqual([savedBytes, other.savedBytes], [wires[1].bytes - wires[0].bytes, 0]);
        signs.add(Math.sign(savedBytes));
      }
      assert.ok(signs.has(1) && signs.has(-1));
    });
  }
});
