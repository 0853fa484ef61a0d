import assert from 'node:assert/strict';
import { Watcher } from '../../dist/client/node.js';
import { flip, full, plain } from '../pidf/documents.js';
import { useScene } from './scene.js';

const LIST = 'sip:list@example.com';
const [A, B, C] = ['a', 'b', 'c'].map((name) => `sip:${name}@example.com`);
const DIFF = 'application/pidf-diff+xml';

/** A member is `{ uri, state, reason }`, or `{ uri, type, body }` if it is active. */
function related(version, fullState, members, boundary = 'outer') {
  const resources = members.map(({ uri, state = 'active', reason, body }, index) => {
    const more = body ? `cid="${index}@x"` : reason ? `reason="${reason}"` : '';
    const instance = state === 'unknown' ? '' : `<instance id="i" state="${state}" ${more}/>`;
    return `<resource uri="${uri}"><name>N</name>${instance}</resource>`;
  });
  const rlmi = `<list xmlns="urn:ietf:params:xml:ns:rlmi" uri="${LIST}" version="${version}" fullState="${fullState}">${resources.join('')}</list>`;
  const part = (id, type, body) =>
    `--${boundary} \r\ncontent-id: <${id}@x>\r\nContent-Type:\r\n ${type}\r\n\r\n${body}\r\n`;
  const parts = members.map(({ type = DIFF, body }, index) =>
    body ? part(index, type, body) : '',
  );
  return {
    type: `Multipart/Related; start="<root@x>"; type="application/rlmi+xml"; boundary="${boundary}"`,
    body: `preamble\r\n${parts.join('')}${part('root', 'application/rlmi+xml', rlmi)}--${boundary}--`,
  };
}

describe('Watcher on a list', () => {
  const scene = useScene();

  async function watch(options) {
    const [updates, changes] = [[], []];
    const watcher = new Watcher(scene.userAgent, LIST, {
      ...scene.listeners,
      onUpdate: ({ member, presence }) => updates.push([member, presence.status]),
      onMember: ({ uri, state, reason }) => changes.push([uri, reason ?? state]),
      ...options,
    });
    watcher.start().catch(() => {});
    const dialog = await scene.peer.answer(200, { Expires: 600 });
    const send = ({ type, body }, to = dialog) =>
      to.notify(body, { 'Content-Type': type, Require: 'eventlist' });
    const table = () =>
      watcher.members.map(({ uri, state, latest }) => [uri, latest?.presence.status ?? state]);
    return { watcher, dialog, send, table, updates, changes };
  }

  it('keeps a row for each member, through partial and full state', async () => {
    const { dialog, send, table, updates, changes } = await watch();
    assert.ok(dialog.all('Supported').includes('eventlist'));
    const first = [
      { uri: A, body: full(1, 'open', 'é') },
      { uri: B, state: 'pending' },
      { uri: C, state: 'unknown' },
    ];
    assert.equal(await send(related(0, true, first)), 200);
    assert.deepEqual(changes.splice(0), [
      [A, 'active'],
      [B, 'pending'],
      [C, 'unknown'],
    ]);

    await send(
      related(1, false, [
        { uri: A, body: flip(2, 'closed') },
        { uri: B, state: 'terminated', reason: 'rejected' },
      ]),
    );
    await send(related(1, true, []));
    assert.deepEqual(table(), [
      [A, 'closed'],
      [B, 'terminated'],
      [C, 'unknown'],
    ]);
    assert.deepEqual(changes.splice(0), [[B, 'rejected']]);

    await send(related(2, false, [{ uri: B, state: 'terminated', reason: 'deactivated' }]));
    await send(related(9, 1, [{ uri: A, body: full(3, 'open') }]));
    assert.deepEqual(table(), [[A, 'open']]);
    assert.deepEqual(changes, [
      [B, 'deactivated'],
      [C, 'deactivated'],
    ]);
    assert.deepEqual(updates, [
      [A, 'open'],
      [A, 'closed'],
      [A, 'open'],
    ]);
    assert.deepEqual(scene.retries.items, []);
  });

  it('gives the members of a nested list in its place', async () => {
    const { send, table, changes } = await watch();
    const nested = (version, body) => ({
      uri: C,
      ...related(version, version === 0, [{ uri: B, body }], 'inner'),
    });
    const a = { uri: A, type: 'application/pidf+xml', body: plain('open') };
    await send(related(0, true, [nested(0, full(1, 'open')), a]));
    await send(related(1, false, [nested(1, flip(2, 'closed'))]));
    assert.deepEqual(table(), [
      [B, 'closed'],
      [A, 'open'],
    ]);
    await send(related(2, true, [a]));
    assert.deepEqual(changes.at(-1), [B, 'deactivated']);
  });

  const change = related(1, false, [{ uri: A, body: flip(2, 'closed') }]);
  for (const { what, bad, message } of [
    { what: "a gap in the list's versions", bad: related(2, false, []), message: /version 2/ },
    {
      what: "a gap in a member's",
      bad: related(1, false, [{ uri: A, body: flip(3, 'closed') }]),
      message: /sip:a@.*version 3/,
    },
    { what: 'a missing part', bad: related(1, false, [{ uri: A }]), message: /part is missing/ },
    {
      what: 'a body cut short',
      bad: { ...change, body: change.body.slice(0, -9) },
      message: /no end/,
    },
  ]) {
    it(`keeps what it has and refreshes after ${what}`, async () => {
      const { send, table } = await watch();
      await send(related(0, true, [{ uri: A, body: full(1, 'open') }]));
      await send(bad);
      assert.match((await scene.retry()).error.message, message);
      assert.deepEqual(table(), [[A, 'open']]);
      await scene.peer.answer(200, { Expires: 600 });
      await send(related(3, true, [{ uri: A, body: full(4, 'closed') }]));
      assert.deepEqual(table(), [[A, 'closed']]);
    });
  }

  it('sends its members to begin a dialog only, and counts anew in the next', async () => {
    const { dialog, send, table } = await watch({ members: ['a&b@example.com', B] });
    assert.match(dialog.body, /<list><entry uri="sip:a&amp;b@example.com"\/><entry uri="sip:b@/);
    assert.equal(dialog.header('Require'), 'recipient-list-subscribe');
    assert.deepEqual(dialog.all('Content-Disposition'), ['recipient-list']);
    await send(related(7, true, [{ uri: B, body: full(7, 'open') }]));
    await scene.untilSent();
    const refresh = await scene.peer.answer(481);
    assert.deepEqual([refresh.body, refresh.header('Require')], ['', undefined]);
    await scene.retry();
    const again = await scene.peer.answer(200, { Expires: 600 });
    assert.equal(again.body, dialog.body);
    await send(related(0, true, [{ uri: B, body: full(1, 'closed') }]), again);
    assert.deepEqual(table(), [[B, 'closed']]);
  });
});
