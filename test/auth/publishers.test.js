import assert from 'node:assert/strict';
import { unique } from '../support/peer.js';
import { ANN, BOB, itOnLinux, pidf, useGuardedServers } from './scene.js';

describe('--trust-publisher', () => {
  const { start } = useGuardedServers();
  const trusting = () => start({ trustPublisher: ['127.0.0.1'] });

  it('takes a PUBLISH without credentials for any address, also one with no account', async () => {
    const pbx = await (await trusting()).peer();
    for (const uri of [ANN, 'sip:park1@example.com']) {
      assert.equal((await pbx.publish(uri, pidf(uri))).status, 200);
    }
    assert.equal((await pbx.publish(BOB, pidf(BOB), { From: `<${ANN}>;tag=p` })).status, 200);
  });

  itOnLinux('challenges any other source', async () => {
    const stranger = await (await trusting()).peer('udp', { host: '127.0.0.2' });
    assert.equal((await stranger.publish(ANN, pidf(ANN))).status, 401);
  });

  it('challenges every other method, whatever identity is asserted', async () => {
    const pbx = await (await trusting()).peer();
    const asserted = { 'P-Asserted-Identity': `<${ANN}>` };
    assert.equal((await pbx.subscribe(ANN, asserted)).response.status, 401);
    assert.equal((await pbx.request('REGISTER', ANN, asserted)).status, 401);
  });

  it('challenges a PUBLISH that the PBX only forwards, or that comes by WebSocket', async () => {
    const server = await trusting();
    const Via = [`SIP/2.0/TCP 127.0.0.1;branch=z9hG4bK${unique()}`, 'SIP/2.0/UDP 192.0.2.1'];
    assert.equal((await (await server.peer('tcp')).publish(ANN, pidf(ANN), { Via })).status, 401);
    assert.equal((await (await server.peer('ws')).publish(ANN, pidf(ANN))).status, 401);
  });
});
