import assert from 'node:assert/strict';
import { join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { isSameUri } from '../../dist/registrar/contacts.js';
import { openDatabase } from '../../dist/store/open.js';
import { useServers } from '../support/server.js';
import { ANN } from '../auth/scene.js';

const DESK = '<sip:ann@192.0.2.1:5060>';
const MOBILE = '<sip:ann@192.0.2.2;transport=tcp>';

const register = (peer, Contact, fields) =>
  peer.request('REGISTER', 'sip:example.com', {
    From: `<${ANN}>;tag=1`,
    To: `<${ANN}>`,
    Contact,
    ...fields,
  });

async function bindings(...request) {
  const response = await register(...request);
  assert.equal(response.status, 200, response.header('Warning'));
  return response.headers('Contact');
}

describe('REGISTER', () => {
  const { start, folder, defer } = useServers();

  it('lists all bindings, each with the time that it has left', async () => {
    const server = await start();
    const peer = await server.peer();
    const first = await register(peer, DESK, { Expires: 600 });
    assert.deepEqual(first.headers('Contact'), [`${DESK};expires=600`]);
    assert.equal(first.header('Date'), 'Tue, 01 Jan 2030 00:00:00 GMT');
    server.clock.jump(100_000);
    const both = [`${MOBILE};expires=3600`, `${DESK};expires=500`];
    assert.deepEqual(await bindings(peer, MOBILE), both);
    assert.deepEqual(await bindings(peer), both);
    assert.deepEqual(await bindings(peer, undefined, { To: '<sip:bob@example.com>' }), []);
  });

  it("prefers a contact's own expires, cuts it to the limit, and keeps its other parameters", async () => {
    const peer = await (await start()).peer();
    const instance = '+sip.instance="<urn:uuid:1;2>"';
    const contacts = [
      `"Ann; desk" ${DESK};Expires=120;q=0.5;${instance}`,
      `${MOBILE};expires=99999999999, sip:jürgen@192.0.2.3;video`,
    ];
    assert.deepEqual(await bindings(peer, contacts, { Expires: 300 }), [
      `${DESK};q=0.5;${instance};expires=120`,
      `${MOBILE};expires=3600`,
      '<sip:jürgen@192.0.2.3>;video;expires=300',
    ]);
  });

  it('refreshes and removes a binding under any equal spelling, and all with *', async () => {
    const peer = await (await start()).peer();
    await register(peer, [DESK, MOBILE, MOBILE]);
    const same = '<SIP:%61nn@192.0.2.2;Transport=TCP;ob>';
    assert.deepEqual(await bindings(peer, `${same};expires=60`), [
      `${same};expires=60`,
      `${DESK};expires=3600`,
    ]);
    assert.deepEqual(await bindings(peer, MOBILE, { Expires: 0 }), [`${DESK};expires=3600`]);
    assert.deepEqual(await bindings(peer, '*', { Expires: 0 }), []);
    assert.deepEqual(await bindings(peer), []);
  });

  it('tells contacts apart as RFC 3261 §19.1.4 does', () => {
    const others = [
      'sip:Ann@host;x=1',
      'sips:ann@host;x=1',
      'sip:ann@host:5060;x=1',
      'sip:ann@host;x=2',
      'sip:ann@host;transport=udp',
      'mailto:ann@host',
    ];
    for (const other of others) assert.ok(!isSameUri('sip:ann@host;x=1', other), other);
    assert.ok(isSameUri('sip:ann@host;x=1', 'sip:ann@HOST;y=2'));
  });

  it('changes nothing when any part of a request is refused', async () => {
    const peer = await (await start({ maxBindings: 2 })).peer('tcp');
    await register(peer, DESK);
    const removal = `${DESK};expires=0`;
    for (const [status, contacts, fields] of [
      [423, [removal, `${MOBILE};expires=59`]],
      [400, [removal, 'nonsense']],
      [400, [removal, '<sip:a\0b@host>']],
      [400, [removal, `<sip:${'a'.repeat(2000)}@host>`]],
      [400, removal, { Expires: 'soon' }],
      [400, '*'],
      [400, ['*', MOBILE], { Expires: 0 }],
      [403, [removal, MOBILE, '<sip:third@host>']],
    ]) {
      const response = await register(peer, contacts, fields);
      assert.equal(response.status, status, JSON.stringify(contacts));
      if (status === 423) assert.equal(response.header('Min-Expires'), '60');
    }
    assert.deepEqual(await bindings(peer), [`${DESK};expires=3600`]);
  });

  it('refuses a request that a later one of its Call-ID has overtaken', async () => {
    const peer = await (await start()).peer();
    const numbered = (cseq) => ({ 'Call-ID': 'boot', CSeq: `${cseq} REGISTER`, Expires: 0 });
    await register(peer, `${DESK};expires=600`, numbered(5));
    for (const [contact, cseq] of [
      [DESK, 4],
      [DESK, 5],
      ['*', 4],
    ]) {
      assert.equal((await register(peer, contact, numbered(cseq))).status, 500);
    }
    assert.equal((await bindings(peer)).length, 1);
    assert.deepEqual(await bindings(peer, DESK, numbered(6)), []);
  });

  it('makes room for a new binding by dropping the first to expire', async () => {
    const peer = await (await start({ maxBindings: 2 })).peer();
    await register(peer, [`${DESK};expires=100`, `${MOBILE};expires=200`]);
    await register(peer, '<sip:new@host>;expires=60');
    assert.deepEqual(await bindings(peer), [`${MOBILE};expires=200`, '<sip:new@host>;expires=60']);
  });

  it('keeps bindings over a restart until they expire, and then clears them away', async () => {
    const db = join(folder(), 'presence.db');
    const server = await start({ db });
    const peer = await server.peer();
    await register(peer, DESK, { Expires: 60 });
    await register(peer, DESK, { Expires: 60, To: '<sip:bob@example.com>' });
    await server.restart();
    server.clock.jump(59_500);
    assert.deepEqual(await bindings(peer), [`${DESK};expires=1`]);
    server.clock.jump(500);
    assert.deepEqual(await bindings(peer), []);
    const database = await openDatabase(db);
    defer(() => database.close());
    while ((await database.read('SELECT 1 FROM bindings')).length > 0) {
      server.clock.jump(10_000);
      await nextTurn();
    }
  });

  it('answers 404 for another domain, before any challenge', async () => {
    const peer = await (await start({ domain: ['example.net'], auth: true })).peer();
    assert.equal((await register(peer, DESK)).status, 404);
    assert.equal((await register(peer, DESK, { To: '<sip:ann@example.net>' })).status, 401);
  });

  it('keeps a silent connection open for as long as it is registered', async () => {
    const server = await start({ idleTimeout: 10 });
    const [phone, idle] = [await server.peer('tcp'), await server.peer('tcp')];
    await register(phone, DESK, { Expires: 600 });
    await bindings(idle);
    server.clock.jump(500_000);
    await idle.closed;
    assert.deepEqual(await bindings(phone), [`${DESK};expires=100`]);
    server.clock.jump(200_000);
    await phone.closed;
  });
});
