import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { makeCertificate } from '../client/certificate.js';
import { ANN, plain, tagOf, tuple } from '../support/presence.js';
import { freePort } from '../support/programs.js';
import { useServers } from '../support/server.js';
import { listenForPeers } from './listener.js';
import { startNameServer } from './name-server.js';

const LARGE = plain(tuple('desk', 'open', 'x'.repeat(1500)));

describe('the way of a NOTIFY', () => {
  const { start, defer, folder } = useServers();

  const listen = (port, tls) => listenForPeers(defer, { port, tls });
  const peerWithFreePort = async (server) => server.peer('udp', { port: await freePort() });

  it('goes to Contact, and to the new one after a target refresh', async () => {
    const server = await start();
    const [peer, first, second] = await Promise.all([1, 2, 3].map(() => server.peer()));
    first.autoAnswer = undefined;
    const dialog = await peer.subscribe(ANN, { Contact: `<sip:one@${first.address}>` });
    assert.equal((await first.next()).startLine, `NOTIFY sip:one@${first.address} SIP/2.0`);
    await dialog.refresh({ Contact: `sip:two@${second.address}` });
    assert.equal((await second.next()).startLine, `NOTIFY sip:two@${second.address} SIP/2.0`);
  });

  it('goes to the source of a watcher that asks for rport or names another host', async () => {
    const peer = await (await start()).peer();
    const Via = `SIP/2.0/UDP 127.0.0.1:9;branch=z9hG4bKr;rport`;
    const first = await peer.subscribe(ANN, { Via, Contact: '<sip:w@127.0.0.1:9>' });
    assert.equal((await first.notify()).startLine, 'NOTIFY sip:w@127.0.0.1:9 SIP/2.0');
    const second = await peer.subscribe(ANN, { Contact: '<sip:w@127.0.0.77:9>' });
    assert.equal((await second.notify()).startLine, 'NOTIFY sip:w@127.0.0.77:9 SIP/2.0');
  });

  it('takes the connection of the last refresh', async () => {
    const server = await start();
    const old = await server.peer('tcp');
    const dialog = await old.subscribe(ANN);
    await dialog.notify();
    dialog.peer = await server.peer('tcp');
    await dialog.refresh();
    await dialog.notify();
    await old.publish(ANN, plain());
    assert.match((await dialog.notify()).body, /id="desk"/);
    assert.deepEqual(old.inbox, []);
  });

  it('connects to Contact when the connection is gone', async () => {
    const server = await start();
    const [peer, publisher, listener] = [
      await server.peer('tcp'),
      await server.peer(),
      await listen(),
    ];
    await (
      await peer.subscribe(ANN, { Contact: `<sip:127.0.0.1:${listener.port};transport=tcp>` })
    ).notify();
    await peer.settle();
    await peer.close();
    await publisher.settle();
    await publisher.publish(ANN, plain());
    assert.match((await (await listener.accepted).next()).body, /id="desk"/);
  });

  it('follows Record-Route with the transport of the route, on one connection', async () => {
    const peer = await (await start()).peer();
    const proxy = await listen();
    const routes = [`<sip:127.0.0.1:${proxy.port};transport=tcp;lr>;x=1`, '<sip:edge.invalid;lr>'];
    const fields = { 'Record-Route': routes.join(', '), Contact: '<sip:w@phone.invalid>' };
    const dialog = await peer.subscribe(ANN, fields);
    assert.deepEqual(dialog.response.headers('Record-Route'), routes);
    const hop = await proxy.accepted;
    await hop.next();
    await dialog.refresh({ 'Record-Route': '<sip:ignored.invalid;lr>' });
    const notify = await hop.next();
    assert.equal(notify.startLine, 'NOTIFY sip:w@phone.invalid SIP/2.0');
    assert.deepEqual(notify.headers('Route'), routes);
    assert.equal(proxy.peers.length, 1);
  });

  for (const [kind, contact, isFollowed] of [
    ["without the proxy's alias", 'sip:w@phone.invalid;transport=tcp;ob', false],
    ['with another alias', 'sip:w@phone.invalid;alias=b;transport=tcp;ob', true],
    ['without its transport', 'sip:w@phone.invalid;ob', true],
    ['with another port', 'sip:w@phone.invalid:5062;transport=tcp;ob', true],
  ]) {
    it(`${isFollowed ? 'follows' : 'ignores'} the Contact of a 2xx ${kind}`, async () => {
      const server = await start();
      const [peer, proxy] = [await server.peer(), await server.peer()];
      proxy.autoAnswer = undefined;
      const target = 'sip:w@phone.invalid;alias=a;transport=tcp;ob';
      const route = `<sip:${proxy.address};lr>`;
      await peer.subscribe(ANN, { 'Record-Route': route, Contact: `<${target}>` });
      proxy.respond(await proxy.next(), 200, { Contact: `<${contact}>` });
      await peer.publish(ANN, plain());
      const { startLine } = await proxy.next();
      assert.equal(startLine, `NOTIFY ${isFollowed ? contact : target} SIP/2.0`);
    });
  }

  it('addresses a strict router in the Request-URI', async () => {
    const server = await start();
    const [peer, proxy] = [await server.peer(), await server.peer()];
    await peer.subscribe(ANN, {
      'Record-Route': `<sip:${proxy.address}>`,
      Contact: '<sip:w@phone.invalid>',
    });
    const notify = await proxy.next();
    assert.equal(notify.startLine, `NOTIFY sip:${proxy.address} SIP/2.0`);
    assert.deepEqual(notify.headers('Route'), ['<sip:w@phone.invalid>']);
  });

  it('follows a TLS route only to a peer whose certificate it trusts', async () => {
    const [trusted, other] = [makeCertificate(), makeCertificate()];
    const tlsCa = join(folder(), 'ca.pem');
    writeFileSync(tlsCa, trusted.cert);
    const peer = await (await start({ tlsCa })).peer();
    const [bad, good] = [await listen(0, other), await listen(0, trusted)];
    await peer.subscribe(ANN, { 'Record-Route': `<sips:127.0.0.1:${bad.port};lr>` });
    await peer.subscribe(ANN, { 'Record-Route': `<sips:127.0.0.1:${good.port};lr>` });
    assert.match((await (await good.accepted).next()).header('Via'), /^SIP\/2\.0\/TLS /);
    await bad.hungUp;
    assert.deepEqual(
      bad.peers.flatMap(({ inbox }) => inbox),
      [],
    );
  });

  it('resolves a route by NAPTR, SRV and A, and fails over', async () => {
    const [busy, proxy] = [await listen(), await listen()];
    const names = await startNameServer({
      'NAPTR proxy.test': [
        [20, 'SIP+D2U', '_sip._udp.proxy.test'],
        [10, 'SIP+D2T', 'srv.proxy.test'],
      ],
      'SRV srv.proxy.test': [
        [3, proxy.port, 'a.test'],
        [1, 1, 'gone.test'],
        [2, busy.port, 'a.test'],
      ],
      'A a.test': ['127.0.0.1'],
    });
    defer(names.close);
    void busy.accepted.then((hop) => (hop.autoAnswer = 503));
    const peer = await (await start({ dnsServer: [names.address] })).peer();
    await peer.subscribe(ANN, { 'Record-Route': '<sip:proxy.test;lr>' });
    const [first, second] = [
      await (await busy.accepted).next(),
      await (await proxy.accepted).next(),
    ];
    assert.equal(second.header('CSeq'), first.header('CSeq'));
    assert.notEqual(second.header('Via'), first.header('Via'));
  });

  it('resolves by SRV alone without NAPTR, and by A alone with a port', async () => {
    const zone = { 'A a.test': ['127.0.0.1'] };
    const names = await startNameServer(zone);
    defer(names.close);
    const server = await start({ dnsServer: [names.address] });
    const [peer, proxy] = [await server.peer(), await server.peer()];
    zone['SRV _sip._udp.proxy.test'] = [[1, proxy.port, 'a.test']];
    for (const route of ['<sip:proxy.test;lr>', `<sip:a.test:${proxy.port};lr>`]) {
      await peer.subscribe(ANN, { 'Record-Route': route });
      assert.equal((await proxy.next()).header('Route'), route);
    }
  });

  it('prefers TCP above 1,300 bytes', async () => {
    const peer = await peerWithFreePort(await start());
    const listener = await listen(peer.port);
    await (await peer.subscribe(ANN)).notify();
    await peer.publish(ANN, LARGE);
    const notify = await (await listener.accepted).next();
    assert.match(notify.header('Via'), /^SIP\/2\.0\/TCP /);
    assert.doesNotMatch(notify.header('Contact'), /tcp/);
  });

  it('falls back to UDP, and remembers that for ten minutes', async () => {
    const server = await start();
    const peer = await peerWithFreePort(server);
    const first = await peer.publish(ANN, LARGE, { Expires: 3600 });
    const dialog = await peer.subscribe(ANN, { Expires: 3600 });
    assert.match((await dialog.notify()).header('Via'), /^SIP\/2\.0\/UDP /);
    const listener = await listen(peer.port);
    await dialog.refresh();
    await dialog.notify();
    await peer.settle();
    assert.equal(listener.peers.length, 0);
    server.clock.jump(601_000);
    await peer.publish(ANN, LARGE.replace('open', 'closed'), tagOf(first));
    assert.match((await (await listener.accepted).next()).body, /closed/);
  });
});
