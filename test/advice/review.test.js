import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { citationOf, CODES } from '../../dist/admin/advice/codes.js';
import { eventually } from '../interop/scene.js';
import { ANN, plain, tagOf, tuple } from '../support/presence.js';
import { ADVICE, useAdvice } from './scene.js';

const BOB = 'sip:bob@example.com';
const careless = (peer, uri = ANN) => peer.request('OPTIONS', uri, { 'Max-Forwards': undefined });
const idsOf = (items) => items.map(({ messageId }) => messageId);

describe('GET /api/trace/advice', () => {
  const { scene } = useAdvice();

  it('filters by message, user and peer', async () => {
    const { phone, peer, advice, call } = await scene();
    const other = await peer();
    await careless(phone);
    await careless(other);
    await careless(other, BOB);
    assert.deepEqual(idsOf(await advice()), [1, 3, 5]);
    assert.deepEqual(idsOf(await advice('?after=3')), [5]);
    assert.deepEqual(idsOf(await advice('?uri=ann@example.com')), [1, 3]);
    assert.deepEqual(idsOf(await advice(`?peer=udp://${other.address}`)), [3, 5]);
    // A filter that can match nothing would let every assertion pass.
    for (const query of ['after=x', 'uri=ann', `peer=${other.address}`, 'user=ann@example.com'])
      assert.equal((await call('GET', `${ADVICE}?${query}`)).status, 400, query);
  });

  it('forgets advice and history with the trace', async () => {
    const { phone, call, read, pass } = await scene();
    await careless(phone);
    await phone.publish(ANN, plain(), { Expires: 60 });
    assert.equal((await read(ADVICE)).items.length, 1);
    await call('DELETE', '/api/trace');
    await phone.publish(ANN, plain());
    await pass(60);
    assert.deepEqual(await read(ADVICE), { complete: true, items: [] });
  });

  it('drops advice with its message, and is then complete only after a later id', async () => {
    const { phone, read } = await scene({ traceSize: 16_384 });
    for (let count = 0; count < 100; count++) {
      await careless(phone);
      if (count === 5) await read(ADVICE);
    }
    const { items, complete } = await read(ADVICE);
    const requests = (await read('/api/trace')).items.filter(({ status }) => !status);
    assert.ok(requests.length < 100);
    assert.deepEqual([complete, idsOf(items)], [false, requests.map(({ id }) => id)]);
    assert.equal((await read(`${ADVICE}?after=196`)).complete, true);
  });

  it('infers nothing across a gap in the recording', async () => {
    const { phone, stream, read, codes, pass } = await scene({ trace: false });
    assert.deepEqual(await read(ADVICE), { complete: false, items: [] });
    const console = await stream('/api/trace/events');
    assert.equal((await read(ADVICE)).complete, false);
    const removed = await phone.publish(ANN, plain());
    await phone.publish(BOB, plain(tuple('t', 'busy'), BOB), { Expires: 60 });
    assert.deepEqual(await codes(), ['pidf-basic']);
    console.close();
    await eventually(async () => assert.equal((await read('/api/trace')).recording, false));
    await phone.publish(ANN, '', { ...tagOf(removed), Expires: 0 });
    await stream('/api/trace/events');
    await phone.publish(ANN, plain());
    await pass(60);
    assert.deepEqual(await codes(), ['pidf-basic']);
    assert.equal((await read(`${ADVICE}?after=4`)).complete, false);
    assert.equal((await read(`${ADVICE}?after=5`)).complete, true);
  });

  it('gives concurrent readers the same advice, on many messages and large documents', async () => {
    const { phone, advice } = await scene();
    const many = Array.from({ length: 300 }, (_, n) => tuple(`t${n}`)).join('');
    await Promise.all(
      Array.from({ length: 10 }, async () => {
        for (let count = 0; count < 50; count++) await careless(phone);
      }),
    );
    await phone.publish(ANN, plain(many + tuple('last', 'busy')));
    const [first, ...others] = await Promise.all([advice(), advice(), advice()]);
    assert.equal(new Set(idsOf(first)).size, 501);
    assert.equal(first.at(-1).code, 'pidf-basic');
    assert.deepEqual(others, [first, first]);
  });
});

describe('docs/advice.md', () => {
  it('lists every code with its section', () => {
    const page = readFileSync(new URL('../../docs/advice.md', import.meta.url), 'utf8');
    const rows = [...page.matchAll(/^\| `([a-z-]+)` .*\[(RFC .+)\]\((.+)\) +\|$/gm)];
    assert.deepEqual(
      rows.map(([, code, reference, url]) => ({ code, reference, url })),
      Object.keys(CODES).map((code) => ({ code, ...citationOf(code) })),
    );
  });
});
