import assert from 'node:assert/strict';
import {
  mergeSummaries,
  summaryFormat,
  writeSummary,
} from '../../../dist/packages/message-summary/summary.js';
import { ANN } from '../../support/presence.js';
import { useScenes } from '../policy/scene.js';

const EVENT = { Event: 'message-summary' };
const VOICEMAIL = { ...EVENT, 'Content-Type': 'application/simple-message-summary' };
const summary = (status, ...lines) => [`Messages-Waiting: ${status}`, ...lines, ''].join('\r\n');
const WAITING = summary('yes', 'Message-Account: sip:*97@example.com', 'Voice-Message: 2/8 (0/2)');

describe('a message summary', () => {
  const read = (text) => summaryFormat.apply({ bytes: Buffer.from(text) });
  const merged = (...newestFirst) => writeSummary(mergeSummaries(newestFirst.map(read)));

  it('reads the same however it is spelt and saved, without the headers of messages', () => {
    const loose =
      'messages-waiting :YES\nmessage-account: sip:*97@example.com\nX-A: b\nvoice-message:2 / 8( 0/2 )';
    for (const text of [
      loose,
      loose.replaceAll('\n', '\r'),
      `\ufeff${WAITING}`,
      Buffer.from(`\ufeff${WAITING}`, 'utf16le'),
      `${WAITING}\r\nFax-Message: 1/1\r\n`,
    ]) {
      assert.equal(merged(text), WAITING);
    }
  });

  it('caps a count at 32 bits', () => {
    assert.equal(
      merged(summary('yes', `None: ${'9'.repeat(400)}/0`)),
      summary('yes', 'None: 4294967295/0'),
    );
  });

  it('is replaced by a newer word on the same messages', () => {
    const [none, some] = [
      summary('no', 'Voice-Message: 0/3'),
      summary('yes', 'Voice-Message: 1/2'),
    ];
    assert.equal(merged(none, some), none);
    assert.equal(merged(summary('no'), some), summary('no'));
    assert.equal(merged(none, summary('yes')), none);
  });

  it('adds up with those of other classes and accounts', () => {
    assert.equal(
      merged(summary('no', 'Fax-Message: 0/1'), summary('yes', 'Voice-Message: 1/2')),
      summary('yes', 'Fax-Message: 0/1', 'Voice-Message: 1/2'),
    );
    const other = summary('no', 'Message-Account: sip:sales@example.com', 'Voice-Message: 0/1');
    assert.equal(merged(other, WAITING), summary('yes', 'Voice-Message: 2/9 (0/2)'));
  });
});

describe('the message-summary package', () => {
  const scene = useScenes();

  it('lights the lamp of the owner alone, whatever the rules allow', async () => {
    const { device, watch, assertQuiet } = await scene();
    assert.equal((await watch('bob', EVENT)).response.status, 403);
    const ann = await watch('ann', EVENT);
    assert.deepEqual(
      [ann.first.header('Content-Type'), ann.first.body],
      [VOICEMAIL['Content-Type'], summary('no')],
    );
    const voicemail = device(VOICEMAIL);
    await voicemail.say(WAITING);
    assert.equal((await ann.notify()).body, WAITING);
    await voicemail.say(WAITING);
    await assertQuiet(ann);
    await voicemail.remove();
    assert.equal((await ann.notify()).body, summary('no'));
  });

  it('keeps the lamp lit over a restart, and puts it out at expiry', async () => {
    const { device, watch, running, clock, assertQuiet } = await scene();
    await device(VOICEMAIL).say(WAITING, { Expires: 60 });
    const ann = await watch('ann', EVENT);
    await assertQuiet(ann);
    await running.restart();
    assert.equal((await ann.notify()).body, WAITING);
    await assertQuiet(ann);
    await clock.tick(60_500);
    assert.equal((await ann.notify()).body, summary('no'));
  });

  it('takes the angle brackets off an account', async () => {
    const { device, watch } = await scene();
    await device(VOICEMAIL).say(summary('yes', 'Message-Account: <sip:box@example.com>'));
    const { first } = await watch('ann', EVENT);
    assert.equal(first.body, summary('yes', 'Message-Account: sip:box@example.com'));
  });

  it('refuses a summary without a status or with a malformed line', async () => {
    const { peer } = await scene();
    for (const body of [
      'Voice-Message: 1/0',
      summary('maybe'),
      summary('yes', 'Voice-Message: many'),
      summary('yes', 'Message-Account: a b'),
    ]) {
      assert.equal((await peer.publish(ANN, body, VOICEMAIL)).status, 400, body);
    }
  });
});
