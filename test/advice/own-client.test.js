import assert from 'node:assert/strict';
import { fileURLToPath } from 'node:url';
import fc from 'fast-check';
import { Publisher, Watcher } from '../../dist/client/node.js';
import { useCommands } from '../cli/running.js';
import { Queue } from '../client/peer.js';
import { caller } from '../http/support.js';
import { ANN, BOB, presenceOf, useScene } from '../interop/scene.js';
import { presenceData } from '../pidf/arbitraries.js';
import { ADVICE, useAdvice } from './scene.js';

const adminToken = 'a-token-for-these-tests-only';

describe('our own client gets no advice', () => {
  const { start, logIn, provideWebSocket } = useScene();
  const { scene } = useAdvice();
  const commands = useCommands();

  /** Resolves to the statuses of the responses, so that a test can show what it went through. */
  async function assertNoAdvice(server) {
    const { call } = caller(server.url('http'));
    const headers = { Authorization: `Bearer ${adminToken}` };
    const read = async (path) => (await call('GET', path, undefined, headers)).json;
    assert.deepEqual(await read(ADVICE), { complete: true, items: [] });
    return new Set((await read('/api/trace?limit=1000')).items.map(({ status }) => status));
  }

  it('over tcp and ws, through challenges, 423, refreshes, faults and reconnections', async () => {
    provideWebSocket();
    // The client's timers run in real time, so the two wait side by side.
    await Promise.all(['tcp', 'ws'].map(liveThroughFaults));
  });

  async function liveThroughFaults(transport) {
    const server = await start({ trace: true, adminToken, minExpires: 2, nonceLifetime: 2 });
    const { controls } = server.server;
    const url = server.url(transport);
    const [ann, bob] = [await logIn(url, ANN), await logIn(url, BOB)];
    const [reports, updates] = [new Queue(), new Queue()];
    const publisher = new Publisher(ann, ANN, { expires: 1, onPublish: reports.push });
    const watcher = new Watcher(bob, ANN, { expires: 1, onUpdate: updates.push });
    async function say(note) {
      await publisher.publish(presenceOf(ANN, 'open', note));
      while ((await updates.next()).presence.tuples[0]?.notes[0]?.text !== note);
    }
    async function refreshes(count) {
      while (count > 0) if ((await reports.next()).form === 'refresh') count--;
    }
    await watcher.start();
    await say('first');
    await say('a diff');
    await publisher.publish(presenceOf(ANN, 'open', 'a diff'));
    await refreshes(2);
    await controls.forgetEntityTag({ uri: ANN });
    await say('after a 412');
    await controls.expireSubscription();
    await say('after the end of the subscription');
    await controls.skipVersion();
    await say('after a gap');
    for (const { transport: connection } of [ann, bob]) {
      await connection.disconnect();
      await connection.connect();
    }
    await say('after a reconnection');
    await refreshes(1);
    await watcher.stop();
    await publisher.stop();
    const statuses = await assertNoAdvice(server);
    for (const status of [401, 412, 423]) assert.ok(statuses.has(status), String(status));
  }

  for (const partial of [true, false]) {
    it(`for a series of random documents, ${partial ? 'with' : 'without'} diffs`, async () => {
      const server = await start({ trace: true, adminToken });
      const publisher = new Publisher(await logIn(server.url('tcp'), ANN), ANN, { partial });
      let data = {};
      for (const [step, sample] of fc.sample(presenceData, { seed: 3903, numRuns: 40 }).entries()) {
        const part = ['tuples', 'persons', 'devices', 'notes'][step % 4];
        data = { ...(step % 10 ? data : sample), [part]: sample[part], entity: ANN };
        await publisher.publish(data);
      }
      await assertNoAdvice(server);
    });
  }

  it('as the commands publish and watch, and as the example publisher', async () => {
    const server = await start({ auth: false });
    const at = ['--server', server.url('tcp')];
    const script = fileURLToPath(new URL('../../examples/publisher.js', import.meta.url));
    const runs = [
      commands.start(['publish', ANN, '--status', 'busy', '--note', 'Writing', ...at]),
      commands.start(['watch', ANN, ...at]),
      commands.start([server.url('tcp')], { script }),
    ];
    for (const { stdout, stderr, child, exited } of runs) {
      await Promise.race([stdout.next(), stderr.next()]);
      child.kill('SIGINT');
      assert.equal(await exited, 0);
    }
    assert.ok((await assertNoAdvice(server)).has(200));
  });

  it('as publish --once, run twice, which leaves its publications to expire', async () => {
    const { url, read, pass } = await scene();
    for (const note of ['first', 'second']) {
      const args = ['publish', ANN, '--note', note, '--expires', '60', '--once'];
      assert.equal(await commands.start([...args, '--server', url('tcp')]).exited, 0);
    }
    assert.notDeepEqual((await read('/api/publications')).items, []);
    await pass(60);
    assert.deepEqual(await read(ADVICE), { complete: true, items: [] });
  });
});
