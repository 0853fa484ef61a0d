import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect } from 'node:net';
import { join } from 'node:path';
import { deflateSync } from 'node:zlib';
import { Sqlite } from '../../dist/store/sqlite/binding.js';
import { ANN, diff, full, idsIn, plain, setNote, tagOf, tuple } from '../support/presence.js';
import { useServers } from '../support/server.js';

describe('limits', () => {
  const { start, folder, defer } = useServers();
  const isServed = async (peer) => (await peer.request('OPTIONS', ANN)).status === 200;

  it('refuses a large body from its Content-Length, before it is sent', async () => {
    const peer = await (await start()).peer('tcp');
    assert.equal((await peer.request('PUBLISH', ANN, { 'Content-Length': 1e9 })).status, 413);
    await peer.closed;
  });

  it('refuses a stream without Content-Length', async () => {
    const peer = await (await start()).peer('tcp');
    assert.equal((await peer.request('OPTIONS', ANN, { 'Content-Length': undefined })).status, 400);
    await peer.closed;
  });

  for (const transport of ['udp', 'tcp', 'ws']) {
    it(`refuses a large head, a large body and too many fields over ${transport}`, async () => {
      const server = await start({ maxMessageSize: 1000, maxHeaders: 20 });
      const status = async (fields, body) =>
        (await (await server.peer(transport)).request('OPTIONS', ANN, fields, body)).status;
      assert.equal(await status({ Subject: 'x'.repeat(1000) }), 513);
      assert.equal(await status({}, 'x'.repeat(1000)), 413);
      assert.equal(await status({ X: Array(14).fill('x') }), 513);
      assert.equal(await status({ X: Array(13).fill('x') }), 200);
    });
  }

  it('bounds what a body inflates to', async () => {
    const peer = await (await start({ maxMessageSize: 2000 })).peer();
    const fields = { 'Content-Encoding': 'deflate', 'Content-Type': 'application/pidf+xml' };
    const status = async (bytes) => (await peer.publish(ANN, bytes, fields)).status;
    assert.equal(await status(deflateSync(plain())), 200);
    assert.equal(await status(deflateSync(plain(' '.repeat(100_000)))), 413);
    assert.equal(await status('not deflated'), 400);
  });

  it('bounds depth, operations and the patched document, and keeps what it had', async () => {
    const limits = { maxXmlDepth: 6, maxPatchOperations: 2, maxDocumentSize: 600 };
    const peer = await (await start(limits)).peer();
    const nest = (depth) => '<a>'.repeat(depth) + '</a>'.repeat(depth);
    assert.equal((await peer.publish(ANN, plain(nest(6)))).status, 400);
    const first = await peer.publish(ANN, full());
    const status = async (operations) =>
      (await peer.publish(ANN, diff(operations), tagOf(first))).status;
    assert.equal(await status(`<p:add sel="*/tuple[1]/status/basic">${nest(3)}</p:add>`), 400);
    assert.equal(await status(setNote('a').repeat(3)), 400);
    assert.equal(await status(setNote('x'.repeat(400))), 413);
    assert.equal(await status(setNote('a').repeat(2)), 200);
  });

  it('bounds the nodes that selectors look at, however they come to look', async () => {
    const peer = await (await start({ maxPatchVisits: 20_000 })).peer();
    const wide = `<e>${'<a/>'.repeat(1000)}<a><b/></a></e>`;
    let last = await peer.publish(ANN, plain(wide));
    const repeated = (selector) =>
      Array.from({ length: 40 }, (_, n) => `<p:add sel="${selector}" type="@n${n}">1</p:add>`);
    for (const selector of ['*/e/a/b', "*/e[.='']", "*[e='']/e", "*/e[a='']"]) {
      const refused = await peer.publish(ANN, diff(repeated(selector).join('')), tagOf(last));
      assert.equal(refused.status, 400, selector);
      assert.match(refused.header('Warning'), /look at more than 20000 nodes/);
    }
    last = await peer.publish(ANN, diff(repeated('*/e/a[1001]/b').join('')), tagOf(last));
    assert.equal(last.status, 200);
  });

  it('bounds the publications of a presentity and the subscriptions of a watcher', async () => {
    const peer = await (await start({ maxPublications: 2, maxSubscriptions: 2 })).peer();
    const published = await Promise.all(
      ['a', 'b', 'c'].map((id) => peer.publish(ANN, plain(tuple(id)))),
    );
    assert.deepEqual(
      published.map(({ status }) => status),
      [200, 200, 403],
    );
    const dialogs = await Promise.all([1, 2, 3].map(() => peer.subscribe(ANN)));
    assert.deepEqual(
      dialogs.map(({ response }) => response.status),
      [200, 200, 403],
    );
    assert.deepEqual(idsIn(await peer.fetch(ANN, { From: '<sip:other@example.com>;tag=1' })), [
      'b',
      'a',
    ]);
    await dialogs[0].notify();
    await dialogs[0].refresh({ Expires: 0 });
    await dialogs[0].notify();
    await peer.request('OPTIONS', ANN);
    assert.equal((await peer.subscribe(ANN)).response.status, 200);
  });

  it('bounds connections, WebSockets among them', async () => {
    const server = await start({ maxConnections: 2 });
    const kept = [await server.peer('tcp'), await server.peer('ws')];
    await (
      await server.peer('tcp')
    ).closed;
    await assert.rejects(server.peer('ws'), /503/);
    for (const peer of kept) assert.ok(await isServed(peer));
  });

  it('closes an idle connection, but not one with keep-alives or a subscription', async () => {
    const server = await start({ idleTimeout: 10 });
    const [idle, pinging, watching] = await Promise.all([1, 2, 3].map(() => server.peer('tcp')));
    await (await watching.subscribe(ANN)).notify();
    await watching.settle();
    await server.clock.tick(8000);
    pinging.send('\r\n\r\n');
    await once(pinging.socket, 'data');
    await server.clock.tick(8000);
    await idle.closed;
    assert.ok((await isServed(pinging)) && (await isServed(watching)));
  });

  for (const transport of ['tcp', 'ws']) {
    it(`closes a ${transport} connection that trickles one message`, async () => {
      const server = await start({ messageTimeout: 5 });
      const [slow, other] = [await server.peer(transport), await server.peer(transport)];
      for (let second = 0; second < 8; second++) {
        slow.send =
          transport === 'ws'
            ? (text) => slow.socket.send(text, { fin: false }, () => {})
            : slow.send;
        slow.send('x');
        assert.ok(await isServed(other));
        await server.clock.tick(1000);
      }
      await slow.closed;
    });
  }

  it('closes a connection whose peer does not read', async () => {
    const server = await start({ maxQueuedBytes: 10_000 });
    const peer = await server.peer('tcp');
    const deaf = connect(new URL(server.url('tcp')).port, '127.0.0.1').pause();
    defer(() => void deaf.destroy());
    const request = peer.format('OPTIONS', ANN, { 'Call-ID': 'x'.repeat(100_000) });
    deaf.on('error', () => {});
    for (let sent = 0; sent < 1000 && !deaf.destroyed; sent++) {
      await new Promise((resolve) => deaf.write(request, resolve));
    }
    assert.ok(deaf.destroyed);
    assert.ok(await isServed(peer));
  });

  it('answers 503 while too many requests wait for the disk, and recovers', async () => {
    const db = join(folder(), 'p.db');
    const peer = await (await start({ db, maxPendingRequests: 3 })).peer();
    const blocker = new Sqlite(db).exec('BEGIN IMMEDIATE');
    defer(() => void blocker.close());
    const waiting = ['a', 'b', 'c'].map((user) => peer.publish(`sip:${user}@example.com`, plain()));
    const refused = await peer.publish(ANN, plain());
    assert.equal(refused.status, 503);
    assert.match(refused.header('Retry-After'), /^[1-5]$/);
    blocker.exec('ROLLBACK');
    for (const response of await Promise.all(waiting)) assert.equal(response.status, 200);
    assert.ok(await isServed(peer));
  });

  it('answers 503 rather than forget a transaction early', async () => {
    const server = await start({ maxTransactionBytes: 1 });
    const peer = await server.peer();
    assert.deepEqual(
      [await isServed(peer), await isServed(peer), await isServed(peer)],
      [true, false, false],
    );
    await server.clock.tick(33_000);
    assert.ok(await isServed(peer));
  });
});
