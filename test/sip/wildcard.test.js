import assert from 'node:assert/strict';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { ANN, plain, tuple } from '../support/presence.js';
import { freePort } from '../support/programs.js';
import { listenForPeers } from './listener.js';
import { assertDialogStaysAtAddress, useWildcardServers } from './wildcard.js';

describe('a UDP listener on 0.0.0.0', () => {
  const { start, startOn, defer } = useWildcardServers();
  before(function () {
    // Other systems give the loopback interface only 127.0.0.1.
    if (process.platform !== 'linux') this.skip();
  });

  for (const [kind, fieldsFor] of [
    ['to Contact', () => ({})],
    ['to its source', () => ({ Contact: '<sip:w@phone.invalid>' })],
    ['along a route', (peer) => ({ 'Record-Route': `<sip:${peer.address};lr>` })],
  ]) {
    it(`keeps a dialog ${kind} at the address that was asked`, async () => {
      const server = await startOn('0.0.0.0');
      const peer = await server.peerOf('127.0.0.2');
      await assertDialogStaysAtAddress(server, peer, fieldsFor(peer));
    });
  }

  it('keeps a dialog at any loopback address that Route names', async () => {
    const server = await startOn('0.0.0.0');
    const peer = await server.peerOf('127.3.2.1');
    await assertDialogStaysAtAddress(server, peer, { Route: `<sip:${peer.sentBy};lr>` });
  });

  it('answers a burst from the loopback address that the Request-URI names', async () => {
    const peer = await (await startOn('0.0.0.0')).peerOf('127.0.0.77');
    const burst = [1, 2, 3].map(() =>
      peer.request('OPTIONS', 'sip:127.0.0.77', { To: `<${ANN}>` }),
    );
    assert.deepEqual(
      (await Promise.all(burst)).map(({ status }) => status),
      [200, 200, 200],
    );
  });

  it('binds a limited number of addresses, and still answers at the others', async () => {
    const server = await startOn('0.0.0.0');
    const peer = await server.peerOf('127.0.0.1');
    peer.socket.removeListener('message', peer.socket.listeners('message')[0]);
    const sources = new Set();
    peer.socket.on('message', (_, { address }) => sources.add(address));
    for (let n = 1; n <= 100; n++) {
      peer.socket.send(peer.format('OPTIONS', `sip:127.0.2.${n}`), server.port, `127.0.2.${n}`);
      assert.equal((await peer.next()).status, 200);
    }
    assert.ok(sources.size > 50 && sources.size <= 64 && sources.has('127.0.0.1'));
  });

  it('sends from the address that was asked while it advertises another', async () => {
    const server = await startOn('0.0.0.0', { advertise: 'sip.example.com:5999' });
    const notify = await (await server.peerOf('127.0.0.2')).fetch(ANN);
    assert.equal(notify.header('Contact'), '<sip:sip.example.com:5999>');
  });

  it('connects from the address that was asked for a large NOTIFY', async () => {
    const [server, port] = [await startOn('0.0.0.0'), await freePort()];
    const peer = await server.peerOf('127.0.0.2', '127.0.0.1', { port });
    const listener = await listenForPeers(defer, { port });
    await peer.publish(ANN, plain(tuple('desk', 'open', 'x'.repeat(1500))));
    await peer.subscribe(ANN);
    const tcp = await listener.accepted;
    assert.equal(tcp.socket.remoteAddress, '127.0.0.2');
    assert.ok((await tcp.next()).header('Via').startsWith(`SIP/2.0/TCP ${peer.sentBy};`));
  });

  it('is one listener, which keeps a second server off its port until it stops', async () => {
    const server = await startOn('0.0.0.0');
    assert.deepEqual(server.server.addresses.sip, [`udp://0.0.0.0:${server.port}`]);
    for (const host of ['0.0.0.0', '127.0.0.1', '127.0.0.77']) {
      const second = start({ listen: [`udp://${host}:${server.port}`], auth: false });
      await assert.rejects(second, /in use|EADDRINUSE/);
    }
    assert.equal((await (await server.peerOf('127.0.0.2')).request('OPTIONS', ANN)).status, 200);
    await server.server.stop();
    const successor = createSocket('udp4');
    defer(() => void successor.close());
    await once(successor.bind(server.port), 'listening');
  });
});
