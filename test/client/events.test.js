import assert from 'node:assert/strict';
import { Watcher } from '../../dist/client/node.js';
import { ALICE } from '../pidf/documents.js';
import { useScene } from './scene.js';

const winfo = (version, state, watchers) =>
  `<watcherinfo xmlns="urn:ietf:params:xml:ns:watcherinfo" version="${version}" state="${state}"><watcher-list resource="${ALICE}" package="presence">${watchers}</watcher-list></watcherinfo>`;
const watcherOf = (id, status) =>
  `<watcher id="${id}" status="${status}" event="subscribe"> sip:${id}@example.com </watcher>`;
const dialogInfo = (version, state, dialogs) =>
  `<dialog-info xmlns="urn:ietf:params:xml:ns:dialog-info" version="${version}" state="${state}" entity="${ALICE}">${dialogs}</dialog-info>`;

describe('Watcher on other packages', () => {
  const scene = useScene();

  async function watch(options) {
    const watcher = new Watcher(scene.userAgent, ALICE, { ...scene.listeners, ...options });
    watcher.start().catch(() => {});
    const dialog = await scene.peer.answer(200, { Expires: 600 });
    const [type] = dialog.header('Accept').split(',');
    const send = async (body) => {
      assert.equal(await dialog.notify(body, { 'Content-Type': type }), 200);
      return watcher.latest;
    };
    return { dialog, type, send };
  }

  it('keeps the table of watchers, and shows one that ends once', async () => {
    const { dialog, type, send } = await watch({ event: 'presence.winfo' });
    assert.deepEqual(
      [dialog.header('Event'), type],
      ['presence.winfo', 'application/watcherinfo+xml'],
    );
    const statuses = async (...parts) =>
      (await send(winfo(...parts))).watchers.map(({ id, status }) => `${id} ${status}`);
    const first = winfo(0, 'full', watcherOf('a', 'pending'));
    assert.deepEqual(await send(first), {
      watchers: [{ id: 'a', uri: 'sip:a@example.com', status: 'pending', event: 'subscribe' }],
      form: 'full',
      version: 0,
      bytes: first.length,
    });
    assert.deepEqual(await statuses(1, 'partial', watcherOf('b', 'active')), [
      'a pending',
      'b active',
    ]);
    assert.deepEqual(await statuses(2, 'partial', watcherOf('a', 'terminated')), [
      'a terminated',
      'b active',
    ]);
    assert.deepEqual(await statuses(3, 'partial', ''), ['b active']);
    assert.deepEqual(await statuses(3, 'full', ''), ['b active']);
    assert.deepEqual(await statuses(5, 'partial', watcherOf('c', 'active')), ['b active']);
    assert.match((await scene.retry()).error.message, /version 5 is partial/);
    await scene.peer.answer(200, { Expires: 600 });
    assert.deepEqual(await statuses(6, 'full', watcherOf('c', 'active')), ['c active']);
  });

  it('keeps the table of dialogs, with what a partial document leaves out', async () => {
    const { send } = await watch({ event: 'dialog' });
    const remote = '<remote><identity display="Bob">sip:bob@example.com</identity></remote>';
    await send(
      dialogInfo(
        0,
        'full',
        `<dialog id="1" call-id="c" direction="recipient"><state>early</state>${remote}</dialog>`,
      ),
    );
    const { dialogs } = await send(
      dialogInfo(1, 'partial', '<dialog id="1"><state>confirmed</state></dialog>'),
    );
    assert.deepEqual(dialogs, [
      {
        id: '1',
        state: 'confirmed',
        direction: 'recipient',
        callId: 'c',
        remote: 'sip:bob@example.com',
      },
    ]);
    assert.deepEqual((await send(dialogInfo(2, 'full', ''))).dialogs, []);
  });

  it('reads a message summary, and refreshes after a bad one', async () => {
    const { send } = await watch({ event: 'message-summary' });
    const body = `messages-waiting : YES\r\nMessage-Account: ${ALICE}\r\nVoice-Message: 2 / 8 (1/0)\r\nFax-Message: 0/1\r\n\r\nSubject: 5/5\r\n`;
    const update = await send(body);
    assert.deepEqual(update, {
      waiting: true,
      account: ALICE,
      messages: [
        { class: 'voice-message', new: 2, old: 8, urgentNew: 1, urgentOld: 0 },
        { class: 'fax-message', new: 0, old: 1, urgentNew: 0, urgentOld: 0 },
      ],
      bytes: body.length,
    });
    assert.equal(await send('Messages-Waiting: perhaps'), update);
    assert.match((await scene.retries.next()).error.message, /not yes or no/);
  });

  it('takes a count above 32 bits for the greatest', async () => {
    const { send } = await watch({ event: 'message-summary' });
    const { messages } = await send(`Messages-Waiting: yes\r\nNone: 4294967296/${'9'.repeat(400)}`);
    assert.deepEqual([messages[0].new, messages[0].old], [2 ** 32 - 1, 2 ** 32 - 1]);
  });

  it('drops a dialog that has ended, in whatever case its state is written', async () => {
    const { send } = await watch({ event: 'dialog' });
    const ended = dialogInfo(0, 'full', '<dialog id="1"><state>Terminated</state></dialog>');
    assert.deepEqual((await send(ended)).dialogs, [{ id: '1', state: 'terminated' }]);
    assert.deepEqual((await send(dialogInfo(1, 'partial', ''))).dialogs, []);
  });

  it('asks for a rate and sends a filter', async () => {
    const { dialog } = await watch({ maxRate: 0.05, filter: '<filter-set>é</filter-set>' });
    assert.equal(dialog.header('Event'), 'presence;max-rate=0.05');
    assert.equal(dialog.header('Content-Type'), 'application/simple-filter+xml');
    assert.equal(dialog.body, '<filter-set>é</filter-set>');
    assert.equal((await watch({ maxRate: 10 })).dialog.header('Event'), 'presence;max-rate=10');
  });

  it('refuses options that make no request', () => {
    const make = (options) => () => new Watcher(scene.userAgent, ALICE, options);
    assert.throws(make({ event: 'toString' }), /event must be one of/);
    for (const maxRate of [0, -1, 100, 1e-11, NaN]) assert.throws(make({ maxRate }), RangeError);
    assert.throws(make({ members: [], filter: '' }), /either members or a filter/);
    assert.throws(make({ members: ['not a uri'] }), /not a SIP URI/);
  });
});
