import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import FakeTimers from '@sinonjs/fake-timers';
import { repeat, systemClock } from '../../dist/runtime/clock.js';
import { answer, challengeOf, isStale, useGuardedServers } from '../auth/scene.js';
import { during, one, rule, useScenes } from '../packages/policy/scene.js';
import { fakeClock } from '../support/clock.js';
import { startCore } from '../support/core.js';
import { ANN, plain, tagOf } from '../support/presence.js';
import { fullOf, noteIn, useUpstreams } from '../upstream/scene.js';

const HOUR = 3_600_000;
const times = (count, make) => Promise.all(Array.from({ length: count }, make));
const stateOf = (notify) => notify.header('Subscription-State');

for (const [direction, step] of Object.entries({ back: -HOUR, forward: HOUR })) {
  describe(`when the date is set ${direction} by an hour`, () => {
    const guarded = useGuardedServers();
    const upstreams = useUpstreams();
    const withRules = useScenes();
    const start = (options) => startCore(guarded.defer, options);

    async function watched(fields) {
      const server = await start();
      const peer = await server.peer();
      const dialog = await peer.subscribe(ANN, fields);
      await dialog.notify();
      const pass = async (milliseconds) => {
        await peer.settle();
        server.clock.jump(milliseconds);
        await peer.settle();
      };
      return { ...server, peer, dialog, pass };
    }

    it('the log says so once', async () => {
      const { clock, warnings } = await start();
      await clock.tick(5000);
      clock.stepDate(step);
      await clock.tick(15_000);
      assert.deepEqual(warnings, [{ message: 'The system date was set', seconds: step / 1000 }]);
    });

    it('a rate-limited NOTIFY waits for its interval and no longer', async () => {
      const { clock, peer, dialog, pass } = await watched({ Event: 'presence;max-rate=0.1' });
      clock.stepDate(step);
      await peer.publish(ANN, plain());
      await pass(9999);
      assert.equal(dialog.unread().length, 0);
      await pass(1);
      assert.deepEqual(dialog.unread().map(stateOf), ['active;expires=590;max-rate=0.1']);
    });

    it('a subscription ends when its granted time has passed', async () => {
      const { clock, dialog, pass } = await watched();
      clock.stepDate(step);
      await pass(599_000);
      assert.equal(dialog.unread().length, 0);
      await pass(1000);
      assert.deepEqual(dialog.unread().map(stateOf), ['terminated;reason=timeout']);
    });

    it('a subscription can be refreshed, and then lasts its new time', async () => {
      const { clock, dialog, pass } = await watched();
      clock.stepDate(step);
      assert.equal((await dialog.refresh({ Expires: 900 })).status, 200);
      assert.equal(stateOf(await dialog.notify()), 'active;expires=900');
      await pass(899_000);
      assert.equal(dialog.unread().length, 0);
      await pass(1000);
      assert.deepEqual(dialog.unread().map(stateOf), ['terminated;reason=timeout']);
    });

    it('a watcher still shows in watcher information', async () => {
      const { clock, peer } = await watched();
      clock.stepDate(step);
      const { body } = await peer.fetch(ANN, { Event: 'presence.winfo', From: `<${ANN}>;tag=a` });
      assert.match(body, /status="active"[^>]*>sip:watcher@example.com</);
    });

    it('a publication goes by the date', async () => {
      const { clock, peer, pass } = await watched({ Expires: 3600 });
      const published = await peer.publish(ANN, plain());
      clock.stepDate(step);
      await pass(step > 0 ? 500 : 601_000);
      assert.equal((await peer.publish(ANN, '', tagOf(published))).status, step > 0 ? 412 : 200);
    });

    it('requests that wait in the queue are not taken for overload', async () => {
      const server = await start();
      const peer = await server.peer();
      // The step comes in parts, as from a daemon that corrects the date more than once.
      server.uas.interceptor = () => void server.clock.stepDate(step / 180_000);
      const responses = await times(150, () => peer.request('OPTIONS', ANN));
      assert.deepEqual([...new Set(responses.map(({ status }) => status))], [200]);
    });

    it('a retransmission gets the first answer for 32 s', async () => {
      const { clock, peer } = await watched();
      const request = peer.format('OPTIONS', ANN);
      const first = await peer.exchange(request);
      await clock.tick(1000);
      clock.stepDate(step);
      await clock.tick(30_000);
      assert.equal((await peer.exchange(request)).header('To'), first.header('To'));
      await clock.tick(2000);
      assert.notEqual((await peer.exchange(request)).header('To'), first.header('To'));
    });

    it('a connection is kept while it is needed, and closed when it has been idle', async () => {
      const { clock, peer } = await start({ idleTimeout: 60 });
      const [idle, watcher, phone] = await times(3, () => peer('tcp'));
      await idle.request('OPTIONS', ANN);
      await (await watcher.subscribe(ANN, { Expires: 120 })).notify();
      await phone.request('REGISTER', ANN, { Contact: `<sip:${phone.address}>`, Expires: 120 });
      clock.stepDate(step);
      const closedAfter = async (milliseconds) => {
        await clock.tick(milliseconds);
        await (await peer()).settle();
        return [idle, watcher, phone].map(({ socket }) => socket.destroyed);
      };
      assert.deepEqual(await closedAfter(59_000), [false, false, false]);
      assert.deepEqual(await closedAfter(3000), [true, false, false]);
      assert.deepEqual(await closedAfter(60_000), [true, false, true]);
    });

    it('password guessing is slowed for as long as before', async () => {
      const server = await guarded.start();
      const [{ clock }, peer] = [server, await server.peer('tcp')];
      const logIn = async (given) => answer(peer, await challengeOf(peer), given);
      await times(10, () => logIn({ password: 'wrong' }));
      clock.stepDate(step);
      assert.equal((await logIn()).header('Retry-After'), '10');
      clock.jump(10_000);
      assert.equal((await logIn()).status, 200);
    });

    it("a lone server's nonce lasts its lifetime", async () => {
      const server = await guarded.start({ nonceLifetime: 60 });
      const [{ clock }, peer] = [server, await server.peer()];
      const [first, second] = await times(2, () => challengeOf(peer));
      clock.stepDate(step);
      clock.jump(59_000);
      assert.equal((await answer(peer, first)).status, 200);
      clock.jump(1000);
      assert.ok(isStale(await answer(peer, second)));
    });

    it('a rule that is no longer valid ends its subscriptions', async () => {
      const { clock, peer, setRules, watch } = await withRules();
      const period = during(clock.now() - HOUR / 2, clock.now() + HOUR / 2);
      await setRules(rule(one('bob') + period, 'allow'));
      const bob = await watch('bob', { Expires: 3600 });
      await peer.settle();
      clock.stepDate(step);
      clock.jump(10_000);
      assert.equal(stateOf(await bob.notify()), 'terminated;reason=rejected');
    });

    it('a back-end subscription keeps its copy and dialog, and is refreshed on time', async () => {
      const scene = await upstreams.scene();
      const { watcher, backEnd } = await scene.established();
      await scene.settle();
      scene.clock.stepDate(step);
      await watcher.refresh();
      assert.equal(noteIn(await watcher.notify()), 'one');
      await backEnd.tell(fullOf('two', 2));
      assert.equal(noteIn(await watcher.notify()), 'two');
      await scene.pass(359_000);
      await scene.assertUpstreamQuiet();
      await scene.pass(122_000);
      const sent = scene.upstream.unread().map((request) => request.header('Call-ID'));
      assert.deepEqual(sent, [backEnd.callId]);
    });

    it("an upstream's Retry-After is kept to", async () => {
      const scene = await upstreams.scene();
      await scene.watch('ann');
      (await scene.upstream.nextBackEnd()).answer(503, { 'Retry-After': 60 });
      await scene.settle();
      scene.clock.stepDate(step);
      await scene.watch('ann');
      await scene.pass(59_000);
      await scene.assertUpstreamQuiet();
      await scene.pass(2000);
      assert.equal(scene.upstream.unread().length, 1);
    });

    it('a back-end subscription lingers for 5 s after its last watcher', async () => {
      const scene = await upstreams.scene();
      const { watcher } = await scene.established();
      await watcher.refresh({ Expires: 0 });
      await scene.settle();
      scene.clock.stepDate(step);
      await scene.pass(4000);
      await scene.assertUpstreamQuiet();
      await scene.pass(1000);
      const sent = scene.upstream.unread().map((request) => request.header('Expires'));
      assert.deepEqual(sent, ['0']);
    });

    it('a repeated job keeps its period', async () => {
      const clock = fakeClock();
      const runs = [];
      repeat(clock, 1000, () => {
        if (runs.push(clock.monotonic()) === 1) clock.stepDate(step);
      });
      await clock.tick(3000);
      assert.deepEqual(runs, [1000, 2000, 3000]);
    });
  });
}

describe("a system timer beyond the reach of Node's, as after a step back of years", () => {
  const YEAR = 365 * 24 * HOUR;

  it('does not fire at once', async () => {
    let fired = 0;
    const timer = systemClock.after(YEAR, () => fired++);
    await sleep(5);
    timer.cancel();
    assert.equal(fired, 0);
  });

  it('fires when it is due, unless it is cancelled on the way', () => {
    const timers = FakeTimers.install({ toFake: ['setTimeout', 'clearTimeout'] });
    try {
      const fired = [];
      systemClock.after(YEAR, () => fired.push(timers.now));
      const cancelled = systemClock.after(YEAR, () => fired.push('cancelled'));
      timers.tick(YEAR / 2);
      cancelled.cancel();
      timers.tick(YEAR);
      assert.deepEqual(fired, [YEAR]);
    } finally {
      timers.uninstall();
    }
  });
});
