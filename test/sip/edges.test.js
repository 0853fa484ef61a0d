import assert from 'node:assert/strict';
import { once } from 'node:events';
import { statSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { Sqlite } from '../../dist/store/sqlite/binding.js';
import {
  ANN,
  diff,
  formOf,
  full,
  PARTIAL,
  plain,
  setNote,
  tagOf,
  tuple,
} from '../support/presence.js';
import { useServers } from '../support/server.js';

const PUBLISH = { Event: 'presence', 'Content-Type': 'application/pidf+xml' };

describe('at the edges of the protocol', () => {
  const { start, folder, defer } = useServers();

  it('answers what it has read before it ends a connection', async () => {
    const server = await start();
    const [halfClosed, refused] = [await server.peer('tcp'), await server.peer('tcp')];
    halfClosed.socket.end(halfClosed.format('PUBLISH', ANN, PUBLISH, plain()));
    const oversized = refused.format('PUBLISH', ANN, { 'Content-Length': 1e8 });
    refused.send(Buffer.concat([refused.format('PUBLISH', ANN, PUBLISH, plain()), oversized]));
    await Promise.all([halfClosed.closed, refused.closed]);
    const statuses = ({ inbox }) => inbox.map(({ status }) => status);
    assert.deepEqual([halfClosed, refused].map(statuses), [[200], [413, 200]]);
  });

  it('refuses what it would have to keep at great length', async () => {
    const peer = await (await start()).peer();
    assert.equal((await peer.request('OPTIONS', ANN, { Require: 'x'.repeat(20_000) })).status, 513);
    const { response } = await peer.subscribe(ANN, { Accept: `*/*${',a/b'.repeat(64)}` });
    assert.equal(response.status, 513);
  });

  it('keeps an error within a datagram, and its text as text', async () => {
    const peer = await (await start()).peer();
    const published = await peer.publish(ANN, full());
    const { body } = await peer.publish(
      ANN,
      diff(setNote('>'.repeat(20_000), 'none')),
      tagOf(published),
    );
    assert.ok(body.includes('unlocated-node') && body.length < 1000);
    assert.match(
      (await peer.publish(ANN, '', { Event: 'présence' })).header('Warning'),
      /présence/,
    );
    assert.equal((await peer.subscribe(ANN, { To: `<${ANN}>;tag=` })).response.status, 400);
  });

  it('tells a UDP watcher when the state has outgrown a datagram', async () => {
    const peer = await (await start()).peer();
    const dialog = await peer.subscribe(ANN);
    await dialog.notify();
    const large = (id) => peer.publish(ANN, plain(tuple(id, 'open', 'x'.repeat(34_000))));
    await large('a');
    await dialog.notify();
    await large('b');
    assert.equal(
      (await dialog.notify()).header('Subscription-State'),
      'terminated;reason=probation',
    );
  });

  it('follows the Contact of a 2xx, without what a Request-URI may not have', async () => {
    const server = await start();
    const [peer, moved] = [await server.peer(), await server.peer()];
    peer.autoAnswer = undefined;
    const dialog = await peer.subscribe(ANN);
    peer.respond(await dialog.notify(), 200, {
      Contact: `<sip:a?b@${moved.address};method=BYE;x?Subject=y>`,
    });
    await peer.publish(ANN, plain());
    assert.equal((await moved.next()).startLine, `NOTIFY sip:a?b@${moved.address};x SIP/2.0`);
  });

  it('outlives a NOTIFY that times out after a refresh', async () => {
    const server = await start();
    const peer = await server.peer('tcp');
    peer.autoAnswer = undefined;
    const dialog = await peer.subscribe(ANN, PARTIAL);
    await dialog.notify();
    await server.clock.tick(20_000);
    await dialog.refresh();
    await server.clock.tick(12_000);
    assert.equal(formOf(await dialog.notify()), 'pidf-full 2');
  });

  it('notifies after a refresh that overtakes its removal', async () => {
    const db = join(folder(), 'presence.db');
    const peer = await (await start({ db, logLevel: 'silent' })).peer();
    assert.equal(statSync(db).mode & 0o777, 0o600);
    new Sqlite(db)
      .exec(`CREATE TRIGGER no BEFORE DELETE ON subscriptions BEGIN SELECT RAISE(ABORT, 'no'); END`)
      .close();
    peer.autoAnswer = 481;
    const dialog = await peer.subscribe(ANN, PARTIAL);
    await dialog.notify();
    peer.autoAnswer = 200;
    await peer.settle();
    assert.equal((await dialog.refresh()).status, 200);
    assert.equal(formOf(await dialog.notify()), 'pidf-full 2');
  });

  it('sends full state to a watcher that named another state than it was last sent', async () => {
    const server = await start();
    const peer = await server.peer();
    let published = await peer.publish(ANN, full());
    const change = async (note) =>
      (published = await peer.publish(ANN, diff(setNote(note)), tagOf(published)));
    const dialog = await peer.subscribe(ANN, { ...PARTIAL, Event: 'presence;max-rate=0.1' });
    const first = await dialog.notify();
    await change('other');
    await dialog.refresh();
    await dialog.notify();
    await change('here');
    assert.equal(
      (await dialog.refresh({ 'Suppress-If-Match': first.header('SIP-ETag') })).status,
      204,
    );
    await change('other');
    await peer.settle();
    await server.clock.tick(10_000);
    assert.match((await dialog.notify()).body, /pidf-full.*>other</s);
  });

  it('serves HTTP that offers another protocol, or names no host', async () => {
    const { port } = new URL((await start()).url('http'));
    for (const rest of [
      '1.0',
      '1.1\r\nHost: localhost\r\nConnection: Upgrade, close\r\nUpgrade: h2c',
    ]) {
      const socket = connect(port, '127.0.0.1');
      defer(() => void socket.destroy());
      await once(socket, 'connect');
      socket.write(`GET /healthz HTTP/${rest}\r\n\r\n`);
      assert.match(await text(socket), /^HTTP\/1\.1 200/);
    }
  });
});
