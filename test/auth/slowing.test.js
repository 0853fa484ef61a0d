import assert from 'node:assert/strict';
import { networkOf } from '../../dist/sip/per-source.js';
import { unique } from '../support/peer.js';
import {
  ANN,
  answer,
  ask,
  BOB,
  challengeOf,
  itOnLinux,
  PASSWORDS,
  useGuardedServers,
} from './scene.js';

const ELSEWHERE = { host: '127.0.0.2' };

const logIn = async (peer, given, fields) =>
  (await answer(peer, await challengeOf(peer, fields), given, fields)).status;

async function guess(peer, times, given, fields) {
  const challenge = await challengeOf(peer, fields);
  const responses = await Promise.all(
    Array.from({ length: times }, (_, index) =>
      answer(peer, challenge, { password: `guess ${index}`, ...given?.(index) }, fields),
    ),
  );
  return responses.filter(({ status }) => status === 401).length;
}

describe('repeated failures', () => {
  const { start } = useGuardedServers();

  it('are judged ten at once, however many come together, and then one in 10 s', async () => {
    const server = await start();
    const peer = await server.peer('tcp');
    assert.equal(await guess(peer, 50), 10);
    // The right password must not stand out, or the guessing could simply go on.
    const refused = await answer(peer, await challengeOf(peer));
    assert.deepEqual([refused.status, refused.header('Retry-After')], [503, '10']);
    server.clock.jump(10_000);
    assert.equal(await guess(peer, 50), 1);
    server.clock.jump(10_000);
    assert.equal(await logIn(peer), 200);
  });

  it('count alike under every name of a user, known or not, and on a new connection', async () => {
    const server = await start();
    for (const name of ['ann', 'nobody']) {
      const names = [name, `${name}@example.com`, `sip:${name}@example.com`];
      const spelled = (index) => ({ username: names[index % 3] });
      assert.equal(await guess(await server.peer('tcp'), 30, spelled), 10);
      assert.equal(await guess(await server.peer('tcp'), 30, spelled), 0);
    }
  });

  it('are limited for all users together, too', async () => {
    const peer = await (await start()).peer('tcp');
    assert.equal(await guess(peer, 150, (index) => ({ username: `user${index}` })), 100);
  });

  itOnLinux(
    'lock out neither the user elsewhere, nor a phone that is in, nor a neighbour',
    async () => {
      const server = await start();
      const phone = await server.peer();
      assert.equal(await logIn(phone), 200);
      assert.equal(await guess(await server.peer(), 20), 10);
      assert.equal(await logIn(phone), 200);
      assert.equal(await logIn(await server.peer('udp', ELSEWHERE)), 200);
      assert.equal((await (await server.as(BOB)).request('REGISTER', BOB)).status, 200);
      assert.equal(await guess(phone, 20), 10);
    },
  );

  itOnLinux("are charged to who fetched the nonce, not to the datagram's source", async () => {
    const server = await start();
    const challenge = await challengeOf(await server.peer('udp', ELSEWHERE));
    const peer = await server.peer();
    for (let count = 1; count <= 10; count++) await answer(peer, challenge, { password: 'guess' });
    assert.equal((await answer(peer, challenge, { password: PASSWORDS[ANN] })).status, 503);
    assert.equal(await logIn(peer), 200);
  });

  it('leave out requests that make no guess', async () => {
    const peer = await (await start({ maxAuthFailures: 1 })).peer();
    const challenge = await challengeOf(peer);
    for (let round = 0; round < 15; round++) await ask(peer);
    for (let round = 0; round < 15; round++) await answer(peer, challenge);
    assert.equal(await logIn(peer), 200);
  });

  describe('behind a proxy', () => {
    const from = (notes) => ({
      get Via() {
        const top = `SIP/2.0/TCP 127.0.0.1;branch=z9hG4bK${unique()}`;
        return [top, `SIP/2.0/UDP 10.0.0.2;branch=z9hG4bK1;${notes}`];
      },
    });

    it('are charged to the client if the proxy is trusted, and never bring a 503', async () => {
      const proxy = await (await start({ trustProxy: ['127.0.0.1'] })).peer('tcp');
      assert.equal(await guess(proxy, 20, undefined, from('received=192.0.2.1')), 10);
      assert.equal(await logIn(proxy, {}, from('received=192.0.2.1')), 500);
      assert.equal(await logIn(proxy, {}, from('received=192.0.2.2')), 200);
    });

    it('are not escaped by a Via that the client made up', async () => {
      const trusted = await (await start({ trustProxy: ['127.0.0.1'] })).peer('tcp');
      const untrusted = await (await start()).peer('tcp');
      for (const [last, judged] of [
        [2, 10],
        [3, 0],
      ]) {
        const claim = `received=192.0.2.${last}`;
        assert.equal(await guess(untrusted, 20, undefined, from(claim)), judged);
        const both = from(`received=192.0.2.1;${claim}`);
        assert.equal(await guess(trusted, 20, undefined, both), judged);
      }
    });
  });

  it('count an IPv6 /64 as one address', () => {
    const same = ['2001:db8::1', '2001:0DB8:0:0:1:2:3:4', '2001:db8::5:6:7:8', '2001:db8::'];
    assert.deepEqual([...new Set(same.map(networkOf))], ['2001:db8:0:0']);
    assert.equal(networkOf('2001:db8::1:5:6:7:8'), '2001:db8:0:1');
    assert.equal(networkOf('::ffff:192.0.2.1'), '192.0.2.1');
  });
});
