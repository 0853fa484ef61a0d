import assert from 'node:assert/strict';
import { freePort } from '../support/programs.js';
import { useServers } from '../support/server.js';
import { listenForPeers } from './listener.js';
import { startSender } from './sender.js';

describe('a large NOTIFY to a UDP peer', () => {
  const { defer } = useServers();
  let sender, port, udp;
  const notify = (size = 1500) => sender.notify(`sip:127.0.0.1:${port}`, { size });
  beforeEach(async () => {
    [sender, port] = [await startSender(defer), await freePort()];
    udp = await sender.udpPeer(port);
  });

  /** Sends a NOTIFY that arrives over TCP, where nobody answers it. */
  async function unansweredOverTcp() {
    const listener = await listenForPeers(defer, { port, autoAnswer: null });
    const outcome = notify();
    const tcp = await listener.accepted;
    return { outcome, tcp, request: await tcp.next() };
  }

  async function assertNextGoesOverTcp(tcp) {
    tcp.autoAnswer = 202;
    udp.autoAnswer = 200;
    assert.equal(await notify(), '202');
  }

  it('goes over UDP after two seconds of silence on TCP, and then at once', async () => {
    const { outcome, tcp } = await unansweredOverTcp();
    await sender.clock.tick(2000);
    assert.equal(await outcome, '200');
    assert.match((await udp.next()).header('Via'), /^SIP\/2\.0\/UDP /);
    await sender.clock.tick(60_000);
    assert.equal(await notify(), '200');
    assert.deepEqual(tcp.inbox, []);
  });

  it('goes over UDP at once when the connection closes', async () => {
    const { outcome, tcp } = await unansweredOverTcp();
    await tcp.close();
    assert.equal(await outcome, '200');
  });

  for (const status of [482, 500]) {
    it(`succeeds over slow TCP although the UDP copy got ${status}`, async () => {
      const { outcome, tcp, request } = await unansweredOverTcp();
      udp.autoAnswer = status;
      await Promise.all([sender.hasRead(status), sender.clock.tick(2000)]);
      await sender.clock.tick(10_000);
      tcp.respond(request);
      assert.equal(await outcome, '200');
      await assertNextGoesOverTcp(tcp);
    });

    it(`succeeds over UDP although the TCP copy got ${status} first`, async () => {
      const { outcome, tcp, request } = await unansweredOverTcp();
      udp.autoAnswer = undefined;
      await sender.clock.tick(2000);
      const copy = await udp.next();
      tcp.respond(request, status);
      await sender.hasRead(status);
      udp.respond(copy);
      assert.equal(await outcome, '200');
    });
  }

  it('fails with a 500 over UDP that TCP never contradicts', async () => {
    const { outcome } = await unansweredOverTcp();
    udp.autoAnswer = 500;
    await Promise.all([sender.hasRead(500), sender.clock.tick(2000)]);
    await sender.clock.tick(30_000);
    assert.equal(await outcome, '500');
  });

  it('is not copied after a provisional response', async () => {
    const { outcome, tcp, request } = await unansweredOverTcp();
    udp.autoAnswer = 481;
    tcp.respond(request, 100);
    await sender.hasRead(100);
    await sender.clock.tick(10_000);
    tcp.respond(request);
    assert.deepEqual([await outcome, udp.inbox], ['200', []]);
  });

  it('stays with TCP when both transports were silent, as for a proxy with a dead watcher', async () => {
    const { outcome, tcp } = await unansweredOverTcp();
    udp.autoAnswer = undefined;
    await sender.clock.tick(35_000);
    assert.equal(await outcome, 'timeout');
    await assertNextGoesOverTcp(tcp);
  });

  it('tries TCP again at once when UDP did not work either', async () => {
    udp.autoAnswer = undefined;
    const outcome = notify();
    await udp.next();
    await sender.clock.tick(32_000);
    assert.equal(await outcome, 'timeout');
    udp.autoAnswer = 200;
    await listenForPeers(defer, { port, autoAnswer: 202 });
    assert.equal(await notify(), '202');
  });

  it('always tries TCP when no datagram can hold it', async () => {
    assert.equal(await notify(), '200');
    await listenForPeers(defer, { port, autoAnswer: 202 });
    assert.deepEqual([await notify(), await notify(70_000)], ['200', '202']);
  });
});
