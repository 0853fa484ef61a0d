import assert from 'node:assert/strict';
import { createServer } from '../../dist/server/index.js';
import { unique } from '../support/peer.js';
import { ANN, BOB, itOnLinux, pidf, useGuardedServers } from './scene.js';

const asserting = (...uris) => ({ 'P-Asserted-Identity': uris.join(', ') });
const PBX = asserting('"The PBX" <sip:pbx@example.com>');

describe('--trust-proxy', () => {
  const { start } = useGuardedServers();

  itOnLinux('lets a PBX publish for others from those sources only', async () => {
    const server = await start({ trustProxy: ['127.0.0.2/31', '2001:db8::/32'] });
    for (const [host, status] of [
      ['127.0.0.1', 401],
      ['127.0.0.2', 200],
      ['127.0.0.3', 200],
      ['127.0.0.4', 401],
    ]) {
      const peer = await server.peer('udp', { host });
      assert.equal((await peer.publish(ANN, pidf(ANN), PBX)).status, status, host);
    }
    const bob = await server.as(BOB);
    assert.equal((await bob.publish(ANN, pidf(ANN), asserting(ANN))).status, 403);
  });

  it('asks a trusted source that asserts nobody for a password', async () => {
    const server = await start({ trustProxy: ['127.0.0.1'] });
    assert.equal((await (await server.peer()).publish(ANN, pidf(ANN))).status, 401);
    assert.equal((await (await server.as(BOB)).publish(ANN, pidf(ANN))).status, 200);
  });

  it('gives what a proxy forwards only the rights of the asserted user', async () => {
    const proxy = await (await start({ trustProxy: ['127.0.0.1'] })).peer('tcp');
    const forward = (uri) =>
      proxy.publish(uri, pidf(uri), {
        Via: [`SIP/2.0/TCP 127.0.0.1;branch=z9hG4bK${unique()}`, 'SIP/2.0/UDP 192.0.2.1'],
        ...asserting('<tel:+15550100>', `"Doe, Ann" <${ANN}>`),
      });
    assert.deepEqual([(await forward(ANN)).status, (await forward(BOB)).status], [200, 403]);
  });

  for (const auth of [true, false]) {
    it(`gives a dialog to the asserted user, with authentication ${auth ? 'on' : 'off'}`, async () => {
      const proxy = await (await start({ auth, trustProxy: ['127.0.0.1'] })).peer();
      const dialog = await proxy.subscribe(BOB, asserting(ANN));
      assert.equal((await dialog.refresh(asserting(BOB))).status, 403);
      assert.equal((await dialog.refresh(asserting('nonsense'))).status, 400);
      assert.equal((await dialog.refresh()).status, 200);
    });
  }

  it('never believes a WebSocket, which a web proxy on that host may have passed on', async () => {
    const browser = await (await start({ trustProxy: ['127.0.0.0/8'] })).peer('ws');
    assert.equal((await browser.publish(ANN, pidf(ANN), PBX)).status, 401);
  });

  it('refuses what is no subnet', () => {
    for (const text of ['10.0.0.0/33', '10.0.0', 'proxy.example.com', '::/129', '10.0.0.0/', '']) {
      assert.throws(() => createServer({ trustProxy: [text] }), /trustProxy must be like/);
    }
  });
});
