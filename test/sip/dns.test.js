import assert from 'node:assert/strict';
import dns from 'node:dns/promises';
import { syncBuiltinESMExports } from 'node:module';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseUri } from '../../dist/sip/message/uri.js';
import { Locator } from '../../dist/sip/transport/locate.js';
import { useServers } from '../support/server.js';
import { listenForPeers } from './listener.js';
import { startNameServer } from './name-server.js';
import { startSender } from './sender.js';

describe('a next hop in DNS', () => {
  const { defer } = useServers();
  let zone, nameServer, sender, proxy;
  beforeEach(async () => {
    zone = {};
    nameServer = await startNameServer(zone);
    defer(nameServer.close);
    sender = await startSender(defer, { nameServer });
    proxy = await sender.udpPeer();
  });

  for (const [failure, code] of [
    ['SERVFAIL', 'ESERVFAIL'],
    ['REFUSED', 'EREFUSED'],
    ['NXDOMAIN', 'ENOTFOUND'],
  ]) {
    it(`is reached at once after ${failure}`, async () => {
      const route = `sip:proxy.test:${proxy.port}`;
      zone['A proxy.test'] = zone['AAAA proxy.test'] = failure;
      assert.match(await sender.notify(route), new RegExp(`^dns: query\\w+ ${code} proxy.test$`));
      zone['A proxy.test'] = ['127.0.0.1'];
      assert.equal(await sender.notify(route), '200');
    });
  }

  it("is reached at once after EAI_AGAIN from the system's resolver", async () => {
    const { lookup } = dns;
    const restore = () => ((dns.lookup = lookup), syncBuiltinESMExports());
    defer(restore);
    const error = Object.assign(new Error('getaddrinfo EAI_AGAIN'), { code: 'EAI_AGAIN' });
    dns.lookup = () => Promise.reject(error);
    syncBuiltinESMExports();
    const route = `sip:localhost:${proxy.port}`;
    assert.equal(await sender.notify(route), 'dns: getaddrinfo EAI_AGAIN');
    restore();
    assert.equal(await sender.notify(route), '200');
  });

  it('is reached while a query from the outage is still unanswered', async () => {
    const route = `sip:proxy.test:${proxy.port}`;
    zone['A proxy.test'] = 'silence';
    const stuck = sender.notify(route);
    while (!nameServer.questions.includes('A proxy.test')) await sleep(1);
    zone['A proxy.test'] = ['127.0.0.1'];
    await sender.clock.tick(500);
    await Promise.race([stuck, sender.notify(route)]);
    assert.equal((await proxy.next()).header('CSeq'), '2 NOTIFY');
  });

  it('is looked up again when NAPTR and SRV failed and only A answered', async () => {
    const locator = new Locator(sender.clock, [nameServer.address]);
    const ports = async () =>
      (await locator.locate(parseUri('sip:proxy.test'))).targets.map(({ port }) => port);
    zone['NAPTR proxy.test'] = zone['SRV _sip._udp.proxy.test'] = 'SERVFAIL';
    zone['A proxy.test'] = ['127.0.0.1'];
    assert.deepEqual(await ports(), [5060]);
    zone['SRV _sip._udp.proxy.test'] = [[1, 5070, 'proxy.test']];
    assert.deepEqual(await ports(), [5070]);
  });

  it('is looked up again when only one of its SRV targets resolved', async () => {
    const backup = await listenForPeers(defer, { autoAnswer: 503 });
    const main = await listenForPeers(defer);
    zone['SRV _sip._tcp.proxy.test'] = [
      [1, main.port, 'main.test'],
      [2, backup.port, 'backup.test'],
    ];
    Object.assign(zone, { 'A main.test': 'SERVFAIL', 'A backup.test': ['127.0.0.1'] });
    assert.equal(await sender.notify('sip:proxy.test;transport=tcp'), '503');
    zone['A main.test'] = ['127.0.0.1'];
    assert.equal(await sender.notify('sip:proxy.test;transport=tcp'), '200');
  });

  it('is looked up again when NAPTR failed and SRV led to a closed port', async () => {
    const closed = await listenForPeers(defer);
    closed.listener.close();
    Object.assign(zone, {
      'NAPTR proxy.test': 'SERVFAIL',
      'SRV _sip._tcp.proxy.test': [[1, closed.port, 'a.test']],
      'SRV srv.proxy.test': [[1, proxy.port, 'a.test']],
      'A a.test': ['127.0.0.1'],
    });
    assert.match(await sender.notify('sip:proxy.test'), /^dns: .*ESERVFAIL.*, then .*ECONNREFUSED/);
    zone['NAPTR proxy.test'] = [[10, 'SIP+D2U', 'srv.proxy.test']];
    assert.equal(await sender.notify('sip:proxy.test'), '200');
  });

  for (const [kind, naptr] of [
    ['that resolved', []],
    ['that works although NAPTR always fails', 'SERVFAIL'],
  ]) {
    it(`${kind} costs one lookup in 30 seconds`, async () => {
      Object.assign(zone, {
        'NAPTR proxy.test': naptr,
        'SRV _sip._udp.proxy.test': [[1, proxy.port, 'a.test']],
        'A a.test': ['127.0.0.1'],
      });
      const lookupsAfter = async (milliseconds) => {
        await sender.clock.tick(milliseconds);
        const outcomes = await Promise.all([1, 2, 3].map(() => sender.notify('sip:proxy.test')));
        assert.deepEqual(outcomes, ['200', '200', '200']);
        return nameServer.questions.filter((question) => question === 'A a.test').length;
      };
      assert.deepEqual(
        [await lookupsAfter(0), await lookupsAfter(29_000), await lookupsAfter(2000)],
        [1, 1, 2],
      );
    });
  }
});
