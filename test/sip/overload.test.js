import assert from 'node:assert/strict';
import { itOnLinux } from '../auth/scene.js';
import { startCore } from '../support/core.js';
import { ANN, plain, tagOf } from '../support/presence.js';
import { useServers } from '../support/server.js';

const times = (count, make) => Promise.all(Array.from({ length: count }, (_, n) => make(n)));
const countOf = (responses, status) => responses.filter((each) => each.status === status).length;

describe('a server under load', () => {
  const { defer } = useServers();

  /** Each OPTIONS that is served takes `cost` milliseconds of the fake clock. */
  async function slowServer(cost, options) {
    const server = await startCore(defer, options);
    server.uas.interceptor = ({ method }) => void (method === 'OPTIONS' && server.clock.jump(cost));
    return server;
  }

  it('serves all of a burst that it gets through within about half a second', async () => {
    const peer = await (await slowServer(3)).peer();
    const responses = await times(150, () => peer.request('OPTIONS', ANN));
    assert.equal(countOf(responses, 200), 150);
  });

  it('refuses what has waited too long with a spread Retry-After, says so, and recovers', async () => {
    const server = await slowServer(20);
    const peer = await server.peer();
    const responses = await times(150, () => peer.request('OPTIONS', ANN));
    const refused = responses.filter(({ status }) => status === 503);
    assert.equal(countOf(responses, 200) + refused.length, 150);
    assert.ok(refused.length > 50 && refused.length < 125, `${refused.length} were refused`);
    const seconds = new Set(refused.map((each) => each.header('Retry-After')));
    assert.ok(seconds.size >= 3 && [...seconds].every((each) => /^[1-5]$/.test(each)));
    assert.deepEqual(server.warnings[0], {
      message: 'Refused a request',
      cause: 'overload',
      source: '127.0.0.1',
    });
    server.clock.jump(1000);
    assert.equal(countOf(await times(20, () => peer.request('OPTIONS', ANN)), 200), 20);
  });

  it('is not kept overloaded by small bursts', async () => {
    const server = await slowServer(20);
    const peer = await server.peer();
    assert.equal((await times(150, () => peer.request('OPTIONS', ANN))).at(-1).status, 503);
    server.uas.interceptor = undefined;
    for (let burst = 0; burst < 5; burst++) {
      server.clock.jump(100);
      assert.equal(countOf(await times(30, () => peer.request('OPTIONS', ANN)), 200), 30);
    }
  });

  it('does not take one long pause for overload', async () => {
    const server = await slowServer(0);
    const peer = await server.peer();
    server.stack.once('answered', () => server.clock.jump(5000));
    assert.equal(countOf(await times(100, () => peer.request('OPTIONS', ANN)), 200), 100);
  });

  it('lets refreshes overtake new work', async () => {
    const peer = await (await slowServer(20)).peer();
    const published = await peer.publish(ANN, plain());
    const dialog = await peer.subscribe(ANN);
    await dialog.notify();
    const [flood, ...refreshes] = await Promise.all([
      times(150, () => peer.request('OPTIONS', ANN)),
      peer.publish(ANN, '', tagOf(published)),
      dialog.refresh(),
    ]);
    assert.deepEqual([flood.at(-1).status, countOf(refreshes, 200)], [503, 2]);
  });

  it('repeats the answer to a retransmission instead of refusing it', async () => {
    const peer = await (await slowServer(20)).peer();
    const request = peer.format('OPTIONS', ANN);
    const first = await peer.exchange(request);
    const flood = times(150, () => peer.request('OPTIONS', ANN));
    assert.deepEqual((await peer.exchange(request)).bytes, first.bytes);
    assert.equal((await flood).at(-1).status, 503);
  });

  itOnLinux('serves another source while one floods it', async () => {
    const server = await slowServer(20);
    const [greedy, other] = [await server.peer(), await server.peer('udp', { host: '127.0.0.3' })];
    const [flood, response] = await Promise.all([
      times(150, () => greedy.request('OPTIONS', ANN)),
      other.request('OPTIONS', ANN),
    ]);
    assert.deepEqual([flood.at(-1).status, response.status], [503, 200]);
  });

  for (const [options, refused] of [
    [{}, 2],
    [{ trustProxy: ['127.0.0.2'] }, 0],
  ]) {
    itOnLinux(
      `lets ${refused ? 'a' : 'a trusted'} source have ${5 - refused} of 5 requests in progress`,
      async () => {
        const server = await startCore(defer, { maxPendingRequestsPerSource: 3, ...options });
        let release;
        const held = new Promise((resolve) => (release = () => resolve({ status: 200 })));
        server.uas.on('INFO', () => held);
        const greedy = await server.peer('udp', { host: '127.0.0.2' });
        const responses = times(5, () => greedy.request('INFO', ANN));
        assert.equal((await (await server.peer()).request('OPTIONS', ANN)).status, 200);
        release();
        assert.equal(countOf(await responses, 503), refused);
        const causes = server.warnings.map(({ cause }) => cause);
        assert.deepEqual(causes, Array(refused).fill('max-pending-requests-per-source'));
        assert.equal(countOf(await times(3, () => greedy.request('INFO', ANN)), 200), 3);
      },
    );
  }
});
