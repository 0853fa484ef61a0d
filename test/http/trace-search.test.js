import assert from 'node:assert/strict';
import { deflateSync, gzipSync } from 'node:zlib';
import { ANN, diff, plain, setNote, tagOf, tuple } from '../support/presence.js';
import { useScenes } from './support.js';

const BOB = 'sip:bob@example.com';
const PIDF = { 'Content-Type': 'application/pidf+xml' };
const GZIP = { ...PIDF, 'Content-Encoding': 'gzip' };
const noted = (note) => plain(tuple('desk', 'open', note));
const WITH_PASSWORD = plain(tuple('desk', 'open', 'voilà', 'sip:ann:SECRET-SECRET@example.com'));

describe('searching and saving the trace', () => {
  const { scene: start } = useScenes();

  async function scene(options) {
    const running = await start(options);
    const find = async (query) => {
      const { items } = await running.read(`/api/trace?${new URLSearchParams(query)}`);
      return items.map(({ id }) => id);
    };
    return { ...running, find };
  }

  it('finds all words and phrases, in any case, in heads, bodies, peers and causes', async () => {
    const { phone, find } = await scene();
    const first = await phone.publish(ANN, noted('Out for Süßes'), { 'Call-ID': 'One@Host' });
    await phone.publish(BOB, gzipSync(noted('ΟΔΟΣΤΡΩΜΑ for out')), GZIP);
    await phone.publish(ANN, diff(setNote('x', 'pager')), tagOf(first));
    await phone.publish('sip:eve@example.com', Buffer.from(`\uFEFF${noted('会議')}`, 'utf16le'), {
      ...PIDF,
      Subject: 'Zoë',
    });
    for (const [search, ids] of [
      ['one@host', [1, 2]],
      ['SÜßES', [1]],
      ['οδος', [3]],
      ['会議 ZOË', [7]],
      ['out for <note>', [1, 3]],
      ['"out for"', [1]],
      ['"for out', [3]],
      ['id="desk" bob', [3]],
      ['refused', [6]],
      ['unlocated-node pager', [6]],
      [`tcp://${phone.address} "200 ok"`, [2, 4, 8]],
      ['.* (', []],
      [' ', [1, 2, 3, 4, 5, 6, 7, 8]],
    ]) {
      assert.deepEqual(await find({ search }), ids, search);
    }
  });

  it('searches the whole trace, and gives the latest matches', async () => {
    const { phone, find } = await scene();
    await phone.request('OPTIONS', ANN, { Subject: 'needle' });
    for (let turn = 0; turn < 600; turn++) await phone.request('OPTIONS', BOB);
    assert.deepEqual(await find({ search: 'needle' }), [1]);
    assert.deepEqual(await find({ search: 'needle', after: 1 }), []);
    assert.deepEqual(await find({ search: '"OPTIONS sip:bob"', limit: 2 }), [1199, 1201]);
  });

  it('answers SIP while a search goes through many compressed bodies', async () => {
    const { phone, find } = await scene();
    const body = gzipSync('word '.repeat(200_000));
    for (let turn = 0; turn < 100; turn++) await phone.request('OPTIONS', ANN, GZIP, body);
    let isDone = false;
    const search = find({ search: 'word' }).finally(() => (isDone = true));
    for (let turn = 0; turn < 50; turn++) await phone.request('OPTIONS', BOB);
    assert.equal(isDone, false);
    assert.equal((await search).length, 100);
  });

  it('cannot be used to guess a credential', async () => {
    const { phone, find } = await scene();
    const callId = 'sip:ann:SECRET@example.com';
    const fields = { Authorization: 'Digest username="ann", response="SECRET"', 'Call-ID': callId };
    const first = await phone.publish(callId, gzipSync(WITH_PASSWORD), { ...GZIP, ...fields });
    await phone.publish(ANN, diff(setNote('x', callId)), tagOf(first));
    await phone.publish(ANN, '', { 'SIP-If-Match': callId });
    for (const query of [{ search: 'secr' }, { callId }, { etag: callId }]) {
      assert.deepEqual(await find(query), []);
    }
    assert.deepEqual(await find({ search: 'username="ann" voilà' }), [1]);
  });

  it('follows one dialog, by its whole Call-ID', async () => {
    const { phone, find, read } = await scene();
    const dialog = await phone.subscribe(ANN, { 'Call-ID': 'call' });
    await dialog.notify();
    await phone.request('OPTIONS', ANN, { 'Call-ID': 'call-2', Subject: 'call' });
    await phone.request('OPTIONS', ANN, { 'Call-ID': 'CALL' });
    assert.deepEqual(await find({ callId: 'call' }), [1, 2, 3, 4]);
    assert.deepEqual(await find({ callId: 'call', search: 'notify' }), [3, 4]);
    assert.equal((await read('/api/trace/5')).response.callId, 'call-2');
  });

  it('follows a chain of entity tags both ways, with its refusals', async () => {
    const { phone, find, read } = await scene();
    const shared = { 'Call-ID': 'shared' };
    const first = await phone.publish(ANN, plain(), shared);
    const other = await phone.publish(BOB, plain(), shared);
    const second = await phone.publish(ANN, diff(setNote('a')), tagOf(first));
    assert.equal((await phone.publish(ANN, '', tagOf(first))).status, 412);
    await phone.publish(BOB, '', tagOf(other));
    const third = await phone.publish(ANN, '', tagOf(second));
    await phone.publish(ANN, '', { ...tagOf(third), Expires: 0 });
    const tags = [first, second, third].map((response) => response.header('SIP-ETag'));
    for (const etag of tags) {
      assert.deepEqual(await find({ etag }), [1, 2, 5, 6, 7, 8, 11, 12, 13, 14]);
    }
    assert.deepEqual(await find({ etag: tags[0], after: 11 }), [12, 13, 14]);
    assert.deepEqual(await find({ etag: other.header('SIP-ETag') }), [3, 4, 9, 10]);
    assert.deepEqual(await find({ etag: 'unknown' }), []);
    const { request, response } = await read('/api/trace/5');
    assert.deepEqual([request.etag, response.etag], tags.slice(0, 2));
  });

  it('attaches advice to its message, and filters and searches by it', async () => {
    const { phone, find, read } = await scene();
    await phone.publish(ANN, plain());
    await phone.publish(ANN, noted('again'));
    const { items: advice } = await read('/api/trace/advice');
    const { items, advised } = await read('/api/trace');
    assert.deepEqual(
      [advised, items.map((item) => item.advice)],
      [1, [undefined, undefined, advice, undefined]],
    );
    assert.deepEqual((await read('/api/trace/4')).request.advice, advice);
    assert.deepEqual(await find({ advice: true }), [3]);
    assert.deepEqual(await find({ advice: false }), [1, 2, 4]);
    assert.deepEqual(await find({ search: `${advice[0].code} "${advice[0].reference}"` }), [3]);
    assert.ok((await read('/api/trace.txt')).includes(`# Advice: ${advice[0].message} (RFC`));
  });

  it('refuses a filter that it does not understand', async () => {
    const { call } = await scene();
    for (const path of ['trace', 'trace.txt', 'trace.pcap']) {
      for (const query of ['advice=maybe', 'callid=x', 'etag=', `search=${'x'.repeat(513)}`]) {
        assert.equal((await call('GET', `/api/${path}?${query}`)).status, 400, query);
      }
    }
  });

  it('gives the chosen messages as text, with control characters escaped', async () => {
    const { phone, call } = await scene();
    await phone.request('OPTIONS', ANN);
    const fields = { 'Call-ID': 'chosen', Subject: '\x1b[2J\u009b\u202e é' };
    await phone.publish(ANN, 'bell\x07\rover', { ...PIDF, ...fields });
    const { text, type, headers } = await call('GET', '/api/trace.txt?callId=chosen');
    assert.equal(type, 'text/plain; charset=utf-8');
    assert.match(headers.get('Content-Disposition'), /^attachment; filename=".*\.txt"$/);
    const [time, peer] = ['2030-01-01T00:00:00.000Z', `tcp://${phone.address}`];
    assert.ok(text.startsWith(`# 3 ${time} received from ${peer}\nPUBLISH ${ANN} SIP/2.0\n`));
    assert.ok(
      text.includes(`\n\nbell\\u0007\\u000dover\n\n# 4 ${time} sent to ${peer}\n# Refused`),
    );
    assert.ok(text.includes('\nSubject: \\u001b[2J\\u009b\\u202e é\n'));
    assert.doesNotMatch(text, /[^\P{Cc}\n]|OPTIONS/u);
  });

  it('hides credentials in the text, and corrects Content-Length', async () => {
    const { phone, read } = await scene();
    const hidden = WITH_PASSWORD.replace('SECRET-SECRET', '[hidden]');
    await phone.publish(ANN, WITH_PASSWORD, { Authorization: 'Basic SECRET' });
    await phone.publish(ANN, deflateSync(WITH_PASSWORD), {
      ...PIDF,
      'Content-Encoding': 'deflate',
    });
    await phone.publish(ANN, WITH_PASSWORD, GZIP);
    await phone.publish(ANN, Buffer.from(`\uFEFF${WITH_PASSWORD}\uD800`, 'utf16le'), PIDF);
    const text = await read('/api/trace.txt');
    assert.doesNotMatch(text.replaceAll('\\u0000', ''), /SECRET/);
    assert.equal(text.split(hidden).length - 1, 3);
    assert.equal(/Content-Length: (\d+)/.exec(text)[1], String(Buffer.byteLength(hidden)));
  });

  it('keeps the end tag after a credentials field in a URI', async () => {
    const { phone, read } = await scene();
    const body = (secret) => plain(tuple('desk', 'open', 'hi', `${ANN}?Authorization=${secret}`));
    await phone.publish(ANN, body('SECRET'));
    assert.equal((await read('/api/trace/1')).request.body, body('[hidden]'));
  });

  it('leaves out a compressed body that inflates too far, and says so', async () => {
    const { phone, read } = await scene();
    const bomb = gzipSync(WITH_PASSWORD + ' '.repeat(2 << 20));
    await phone.publish(ANN, bomb, GZIP);
    const { head, body, bodyBytes } = (await read('/api/trace/1')).request;
    assert.deepEqual([body, bodyBytes], ['', bomb.length]);
    assert.match(head, /Content-Length: 0\r\n/);
    assert.ok(head.includes(`\r\nPresenced-Hidden: a body of ${bomb.length} bytes`));
  });
});
