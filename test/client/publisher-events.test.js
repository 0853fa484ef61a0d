import assert from 'node:assert/strict';
import { Publisher } from '../../dist/client/node.js';
import { call, info } from '../packages/dialog/calls.js';
import { ALICE } from '../pidf/documents.js';
import { useScene } from './scene.js';

const granted = (tag) => ({ 'SIP-ETag': tag, Expires: 600 });
const lamp = (state) => ({ dialogs: [{ state }] });

describe('Publisher of other packages', () => {
  const scene = useScene();
  const make = (options) =>
    new Publisher(scene.userAgent, ALICE, { ...scene.listeners, ...options });
  const accepted = (publishing, tag = 'one') =>
    Promise.all([publishing, scene.peer.answer(200, granted(tag))]);

  for (const [options, state, type, body] of [
    [
      { event: 'dialog' },
      {
        dialogs: [
          {
            id: 'a&b',
            state: 'early',
            direction: 'recipient',
            callId: 'c',
            remote: 'zoe@example.org',
          },
        ],
      },
      'application/dialog-info+xml',
      /state="full" entity="sip:alice@example.com"><dialog id="a&amp;b" call-id="c" direction="recipient"><state>early<\/state><remote><identity>sip:zoe@example.org</,
    ],
    [
      { event: 'dialog' },
      Buffer.from(`\ufeff${info(call('é', 'early'))}`, 'utf16le'),
      'application/dialog-info+xml',
      /<dialog id="é"/,
    ],
    [
      { event: 'message-summary' },
      { new: 2, old: 8, urgentNew: 1, account: 'sip:vm@example.com' },
      'application/simple-message-summary',
      /^Messages-Waiting: yes\r\nMessage-Account: sip:vm@example.com\r\nVoice-Message: 2\/8 \(1\/0\)\r\n$/,
    ],
    [
      { event: 'message-summary' },
      'Messages-Waiting: yes\nFax-Message: 1/0',
      'application/simple-message-summary',
      /^Messages-Waiting: yes\r\nFax-Message: 1\/0\r\n$/,
    ],
    [
      { event: 'x-door', contentType: 'text/plain;charset=utf-8' },
      Buffer.from('öffen\n'),
      'text/plain;charset=utf-8',
      /^öffen\n$/,
    ],
  ]) {
    it(`publishes ${options.event} from ${state.constructor.name}, refreshes, recovers from 412 and removes`, async () => {
      const publisher = make(options);
      const [report, first] = await accepted(publisher.publish(state));
      assert.match(first.body, body);
      const bytes = Buffer.byteLength(first.body);
      assert.deepEqual(report, {
        form: 'full',
        bytes,
        fullBytes: bytes,
        savedBytes: 0,
        etag: 'one',
        expires: 600,
      });

      assert.equal(await scene.untilSent(), 560);
      const refresh = await scene.peer.answer(412);
      const anew = await scene.peer.answer(200, granted('two'));
      assert.match(anew.body, body);
      const [, removal] = await accepted(publisher.stop());
      const fields = ['Event', 'Content-Type', 'SIP-If-Match', 'Expires'];
      assert.deepEqual(
        [first, refresh, anew, removal].map((request) =>
          fields.map((name) => request.header(name)),
        ),
        [
          [options.event, type, undefined, '600'],
          [options.event, undefined, 'one', '600'],
          [options.event, type, undefined, '600'],
          [options.event, undefined, 'two', '0'],
        ],
      );
    });
  }

  it('numbers each body of calls, and sends none for the same state', async () => {
    const publisher = make({ event: 'dialog' });
    const versions = [];
    for (const state of ['early', 'early', 'confirmed', 'terminated']) {
      const [, { body }] = await accepted(publisher.publish(lamp(state)));
      versions.push(/ version="(\d+)" state/.exec(body)?.[1]);
    }
    assert.deepEqual(versions, ['0', undefined, '1', '2']);
  });

  it('gives up at the first 415, having no other form to try', async () => {
    const refused = assert.rejects(make({ event: 'dialog' }).publish(lamp('early')), {
      status: 415,
    });
    await Promise.all([refused, scene.peer.answer(415)]);
    assert.equal(scene.sent, 1);
  });

  it('refuses what does not suit the package, and sends nothing', async () => {
    for (const [options, message] of [
      [{ event: 'reg' }, /needs a content type/],
      [{ event: 'a\r\nB: c', contentType: 'text/plain' }, /^event must be/],
      [{ contentType: 'text/plain;a\r\nB: c' }, /content type must be/],
    ])
      assert.throws(() => make(options), { name: 'TypeError', message });
    const [dialog, mailbox] = [{ event: 'dialog' }, { event: 'message-summary' }];
    for (const [options, state, message] of [
      [{}, lamp('early'), /need the option `event`/],
      [dialog, { state: 'early' }, /\{ dialogs/],
      [dialog, lamp('ringing'), /^state must be one of/],
      [dialog, { dialogs: [{ state: 'early' }, { id: 'd1', state: 'early' }] }, /unique/],
      [dialog, '<presence/>', /root must be <dialog-info>/],
      [dialog, info('', 'partial'), /full state/],
      [mailbox, { new: 1, unread: 1 }, /"unread" is not/],
      [mailbox, { new: -1 }, /^new must be/],
      [mailbox, { account: 'sip:a\r\nB: c' }, /^account must be/],
      [mailbox, 'Voice-Message: 1/0', /Messages-Waiting/],
      [{ contentType: 'text/plain' }, '', /not empty/],
      [{ contentType: 'text/plain' }, Buffer.from([0xff]), /UTF-8/],
    ])
      await assert.rejects(make(options).publish(state), { message });
    assert.equal(scene.sent, 0);
  });
});
