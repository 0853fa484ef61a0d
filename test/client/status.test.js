import assert from 'node:assert/strict';
import { Publisher } from '../../dist/client/node.js';
import { buildPresence, parsePresence } from '../../dist/pidf/index.js';
import { useCommands } from '../cli/running.js';
import { ALICE, plain } from '../pidf/documents.js';
import { useClients } from './clients.js';

const meaningOf = ({ status, tuples, persons, notes }) => ({
  status,
  activities: persons.flatMap(({ activities }) => activities),
  notes: [...notes, ...tuples.flatMap((tuple) => tuple.notes)].map(({ text }) => text),
});
const built = (data) => parsePresence(buildPresence({ entity: ALICE, ...data }));

describe('presence as a status and a note', () => {
  const clients = useClients();
  const commands = useCommands();

  for (const [state, meaning] of [
    [
      { status: 'busy', note: 'Écrit' },
      { status: 'open', activities: ['busy'], notes: ['Écrit'] },
    ],
    [{ status: 'closed' }, { status: 'closed', activities: [], notes: [] }],
  ]) {
    it(`means the same to the library, the API and the flags: ${state.status}`, async () => {
      const { url } = await clients.start();
      const route = (user) => `${url('http')}/api/presence/${user}@example.com`;
      await new Publisher(await clients.connect(url('tcp')), 'library@example.com').publish(state);
      const headers = { 'Content-Type': 'application/json' };
      await fetch(route('api'), { method: 'PUT', headers, body: JSON.stringify(state) });
      const flags = Object.entries(state).flatMap(([name, value]) => [`--${name}`, value]);
      const args = ['publish', 'flags@example.com', '--once', '--server', url('tcp'), ...flags];
      assert.equal(await commands.start(args).exited, 0);
      for (const user of ['library', 'api', 'flags']) {
        const presence = await (await fetch(route(user))).json();
        assert.deepEqual(meaningOf(presence), meaning, user);
        assert.equal(presence.tuples[0].contact, `sip:${user}@example.com`);
      }
    });
  }

  it('takes a note alone as open, and adds to the parts that are given', () => {
    assert.deepEqual(meaningOf(built({ note: 'In' })), {
      status: 'open',
      activities: [],
      notes: ['In'],
    });
    const { persons } = built({ status: 'away', persons: [{ displayName: 'Alice' }] });
    assert.deepEqual(persons, [
      { id: 'p1', activities: ['away'], displayName: 'Alice', notes: [] },
    ]);
    assert.deepEqual(meaningOf(built({ tuples: [{ basic: 'closed' }], status: 'tv', note: 'a' })), {
      status: 'closed',
      activities: ['tv'],
      notes: ['a'],
    });
  });

  it('still takes a parsed presence with further keys, and an empty object', async () => {
    const userAgent = await clients.connect((await clients.start()).url('tcp'));
    const publisher = new Publisher(userAgent, ALICE);
    const parsed = parsePresence(plain('open'));
    const tuples = [{ ...parsed.tuples[0], basic: 'closed' }];
    await publisher.publish({ ...parsed, tuples, form: 'pidf', bytes: 1, dialogs: [] });
    const updates = await clients.watch(userAgent, ALICE);
    assert.deepEqual((await updates.next()).presence, { ...parsed, tuples, status: 'closed' });
    await publisher.publish({});
    assert.deepEqual((await updates.next()).presence.notes, []);
    assert.deepEqual(built(built({})), built({}));
  });

  it('refuses data that has no known key, and names the known ones', async () => {
    const { url } = await clients.start();
    const userAgent = await clients.connect(url('tcp'));
    for (const [event, state, message] of [
      ['presence', { state: 'busy' }, /keys status, note, tuples, .*, not "state"/],
      ['presence', { new: 1 }, /option `event`.* status, note/],
      ['presence', { status: 'lunching' }, /^status must be open, closed, or an activity/],
      ['presence', { status: 'busy', note: 7 }, /^note must be text.*, not "7"/],
      ['presence', { status: 'busy', notes: 'Writing' }, /^notes must be an array, not "Writing"/],
      ['presence', { tuples: [], notes: 'abc', note: 'd' }, /^notes must be an array/],
      ['presence', { tuples: [{ notes: 'Writing' }] }, /^notes must be an array/],
      ['presence', { tuples: { basic: 'open' } }, /^tuples must be an array/],
      ['presence', { status: 'open', persons: [{ activities: 'busy' }] }, /^activities must be an/],
      ['presence', { tuples: [{ status: 'open' }] }, /^A tuple takes the keys id, basic/],
      ['presence', { persons: [{ activity: 'busy' }] }, /^A person takes the keys id, activities/],
      ['presence', Promise.resolve({}), /type Promise/],
      ['presence', null, /type Null/],
      ['dialog', { dialogs: 'early' }, /\{ dialogs: \[/],
      ['dialog', { dialogs: [{ status: 'early' }] }, /^A dialog takes the keys id, state/],
      ['message-summary', { unread: 1 }, /^A mailbox takes the keys new, old/],
      ['message-summary', 3, /type Number/],
    ]) {
      const publisher = new Publisher(userAgent, ALICE, { event });
      await assert.rejects(publisher.publish(state), { name: 'TypeError', message });
    }
  });
});
