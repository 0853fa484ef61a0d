import assert from 'node:assert/strict';
import { once } from 'node:events';
import { makeCertificate } from '../client/certificate.js';
import { freePort } from '../support/programs.js';
import { useServers } from '../support/server.js';
import { listenForPeers } from './listener.js';
import { startSender } from './sender.js';

describe('a next hop that is unreachable', () => {
  const { defer } = useServers();
  const trusted = makeCertificate();
  const overTcp = ({ port }) => `sip:127.0.0.1:${port};transport=tcp`;
  const overTls = ({ port }) => `sips:127.0.0.1:${port}`;
  const silentProxy = () => listenForPeers(defer, { autoAnswer: null });
  let sender;
  beforeEach(async () => {
    sender = await startSender(defer, { ca: trusted.cert });
  });

  for (const [transport, routeTo, tls] of [
    ['TCP', overTcp],
    ['TLS', overTls, trusted],
  ]) {
    it(`refuses ${transport}, and is reached as soon as it listens`, async () => {
      const port = await freePort();
      assert.match(await sender.notify(routeTo({ port })), /^connection: .*ECONNREFUSED/);
      await listenForPeers(defer, { port, tls });
      assert.equal(await sender.notify(routeTo({ port })), '200');
    });
  }

  for (const [how, hangUp, expected] of [
    ['closes', (socket) => socket.end(), /^connection: The peer closed/],
    ['resets', (socket) => socket.resetAndDestroy(), /^connection: .*ECONNRESET/],
  ]) {
    it(`${how} the connection, and is reached on a new one`, async () => {
      const proxy = await silentProxy();
      const outcome = sender.notify(overTcp(proxy));
      const hop = await proxy.accepted;
      await hop.next();
      hangUp(hop.socket);
      assert.match(await outcome, expected);
      proxy.listener.once('connection', () => (proxy.peers[1].autoAnswer = 200));
      assert.equal(await sender.notify(overTcp(proxy)), '200');
    });
  }

  it('is reached on a new connection while the old one is half closed', async () => {
    const proxy = await listenForPeers(defer);
    assert.equal(await sender.notify(overTcp(proxy)), '200');
    const { socket } = await proxy.accepted;
    socket.allowHalfOpen = true;
    socket.write('SIP/2.0 200 Without Content-Length\r\n\r\n');
    await once(socket, 'end');
    assert.equal(await sender.notify(overTcp(proxy)), '200');
  });

  it('has an unknown certificate, and is reached as soon as that is replaced', async () => {
    const proxy = await listenForPeers(defer, { tls: makeCertificate() });
    assert.match(await sender.notify(overTls(proxy)), /^tls: DEPTH_ZERO_SELF_SIGNED_CERT/);
    proxy.listener.setSecureContext(trusted);
    assert.equal(await sender.notify(overTls(proxy)), '200');
  });

  it('demands a client certificate', async () => {
    const proxy = await listenForPeers(defer, { tls: { ...trusted, requestCert: true } });
    assert.match(await sender.notify(overTls(proxy)), /^tls: ERR_SSL_.*CERTIFICATE_REQUIRED/);
  });

  it('never finishes the handshake', async () => {
    const proxy = await silentProxy();
    const outcome = sender.notify(overTls(proxy));
    await once((await proxy.accepted).socket, 'data');
    await sender.clock.tick(10_000);
    assert.match(await outcome, /^tls: ETIMEDOUT/);
  });

  it('cannot be sent a datagram', async () => {
    const route = `sip:127.0.0.1:${await freePort()}`;
    assert.match(await sender.notify(route, { size: 70_000 }), /^datagram: .*EMSGSIZE/);
    assert.match(await sender.notify('sip:[::1]:9'), /^datagram: .*no UDP listener for IPv6/);
  });

  it('had only its own connection', async () => {
    const from = (transport) => ({ transport, address: '127.0.0.1', port: 9, sentBy: 'a:1' });
    assert.match(await sender.notify(null, { source: from('ws') }), /^no-flow: .*has closed/);
    const overTlsOnly = { source: from('tls'), useSource: true, remoteTarget: 'sip:127.0.0.1:9' };
    assert.match(await sender.notify(null, overTlsOnly), /^no-flow: .*needs TLS/);
    assert.match(await sender.notify('sip:127.0.0.1;transport=ws'), /^no-flow: .*no ws conn/);
  });
});
