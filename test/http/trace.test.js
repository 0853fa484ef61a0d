import assert from 'node:assert/strict';
import { gzipSync } from 'node:zlib';
import { redact } from '../../dist/sip/message/redact.js';
import { ANN, diff, full, plain, setNote, tagOf, tuple } from '../support/presence.js';
import { useScenes } from './support.js';

const ladderOf = ({ items }) =>
  items.map(({ direction, method, status }) => `${direction} ${status ?? method}`);

describe('the trace', () => {
  const { scene } = useScenes();

  it('keeps only refusals with --no-trace, with the failing operation and its target', async () => {
    const { phone, read } = await scene({ trace: false });
    const first = await phone.publish(ANN, plain());
    await phone.publish(ANN, diff(setNote('a') + setNote('b', 'pager')), tagOf(first));
    await phone.publish(ANN, '', tagOf(first));
    const trace = await read('/api/trace');
    assert.deepEqual([trace.recording, ladderOf(trace)], [false, ['in PUBLISH', 'out 400']]);
    const [exchange, same] = await Promise.all(
      trace.items.map(({ id }) => read(`/api/trace/${id}`)),
    );
    assert.deepEqual(exchange, same);
    assert.equal(exchange.cause.code, 'unlocated-node');
    assert.match(exchange.cause.operation, /pager.*>b</);
    assert.deepEqual([exchange.before, exchange.after], [plain(), undefined]);
  });

  it('keeps a refused login, but not the challenge that every login begins with', async () => {
    const { phone, call } = await scene({ auth: true, adminToken: 'a-token-for-this-test' });
    assert.equal((await phone.publish(ANN, plain())).status, 401);
    await phone.publish(ANN, plain(), { Authorization: 'Digest username="ann"' });
    const { json } = await call('GET', '/api/trace', undefined, {
      Authorization: 'Bearer a-token-for-this-test',
    });
    assert.equal(json.items.length, 2);
  });

  it('records everything while a stream is open, and no longer', async () => {
    const { phone, read, stream } = await scene({ trace: false });
    const [events, second] = [await stream('/api/trace/events'), await stream('/api/trace/events')];
    second.close();
    await (await phone.subscribe(ANN)).notify();
    assert.equal((await events.next()).event, 'activity');
    await phone.request('OPTIONS', ANN);
    const expected = ['in SUBSCRIBE', 'out 200', 'out NOTIFY', 'in 200', 'in OPTIONS', 'out 200'];
    assert.deepEqual(ladderOf(await read('/api/trace')), expected);
    assert.equal((await read('/api/trace/3')).response.id, 4);
    events.close();
    while ((await read('/api/trace')).recording);
    await phone.request('OPTIONS', ANN);
    assert.deepEqual(ladderOf(await read('/api/trace?after=4')), expected.slice(4));
  });

  it('shows the document before and after, and a compressed body as text', async () => {
    const { phone, read } = await scene({ trace: true });
    const first = await phone.publish(ANN, plain(tuple('desk')));
    const patch = diff(setNote('süß'));
    await phone.publish(ANN, gzipSync(patch), {
      ...tagOf(first),
      'Content-Type': 'application/pidf-diff+xml',
      'Content-Encoding': 'gzip',
    });
    const { request, before, after } = await read('/api/trace/3');
    assert.deepEqual([request.body, request.form], [patch, 'pidf-diff']);
    assert.deepEqual([before, after], [plain(tuple('desk')), plain(tuple('desk', 'open', 'süß'))]);
  });

  it('drops the oldest to stay within its bytes, counting documents', async () => {
    const { phone, read, call } = await scene({ trace: true, traceSize: 50_000 });
    let last = await phone.publish(
      ANN,
      full(tuple('desk') + tuple('big', 'open', 'x'.repeat(10_000))),
    );
    for (let turn = 0; turn < 10; turn++)
      last = await phone.publish(ANN, diff(setNote(turn)), tagOf(last));
    const ids = (await read('/api/trace')).items.map(({ id }) => id);
    assert.deepEqual(ids, [18, 19, 20, 21, 22]);
    assert.equal((await call('GET', '/api/trace/1')).status, 404);
    await call('DELETE', '/api/trace');
    assert.deepEqual((await read('/api/trace')).items, []);
  });

  it('keeps nothing at size 0', async () => {
    const { phone, read } = await scene({ trace: true, traceSize: 0 });
    await phone.request('INVITE', ANN);
    assert.deepEqual(await read('/api/trace'), { recording: false, items: [] });
  });

  it('hides credentials wherever they stand', async () => {
    const { phone, read } = await scene({ trace: true });
    const uri = 'sip:ann:SECRET@example.com';
    const fields = {
      Authorization: 'Digest username="ann", nonce="SECRET",\r\n\tresponse="SECRET"',
      'proxy-AUTHORIZATION ': '\r\n Basic SECRET',
      Contact: '<sips:ann:SECRET@[::1]:5061?Authorization=SECRET>',
      'Call-Info': '<https://ann:SECRET@example.com/photo>',
    };
    const first = await phone.publish(uri, plain(tuple('desk', 'open', 'hi', uri)), fields);
    await phone.publish(uri, diff(setNote(uri, uri)), { ...fields, ...tagOf(first) });
    await phone.request('OPTIONS', uri, { Subject: 'x\r\nAuthorization Digest response="SECRET"' });
    const { items } = await read('/api/trace');
    const exchanges = await Promise.all(items.map(({ id }) => read(`/api/trace/${id}`)));
    assert.equal(items.length, 6);
    assert.doesNotMatch(JSON.stringify([items, exchanges]), /SECRET/);
    assert.match(
      exchanges[0].request.head,
      /\nAuthorization: Digest username="ann", \[hidden\]\r\n/,
    );
  });

  it('hides nothing else', () => {
    const text = 'Contact: <sip:10.0.0.1:5060>,<sip:ann@example.com:5060>\r\nCall-ID: a:b@c\r\n';
    assert.equal(redact(text), text);
    const endless = 'sip:a:'.repeat(200_000);
    assert.equal(redact(endless), endless);
  });
});
