// How soon a server that was killed has brought every watcher up to date again.
import { setTimeout as sleep } from 'node:timers/promises';
import { percentile } from './load.js';
import { Population, WATCHERS_EACH } from './population-load.js';
import { number, progress, target } from './report.js';
import { besidePaced, withServer } from './scene.js';
import { memoryOf, runPresenced } from './servers.js';
import { Countdown } from './user.js';

/** Milliseconds after which a watcher without full state fails the run. */
const PATIENCE = 300_000;

export default function restart({ users = 100_000 }) {
  return withServer(async (scene) => {
    const subscriptions = users * WATCHERS_EACH;
    progress(`making ${number(subscriptions)} subscriptions to ${number(users)} users`);
    const crowd = new Population([scene.agent], scene.server, { size: users });
    await crowd.publish();
    await crowd.subscribe();
    target('resident before the restart', memoryOf(scene.server.pid).peak, 'at most', 1000, ' MB');

    progress('kill -9 and restart');
    await scene.server.kill();
    // A NOTIFY of the killed server that is still in the socket must not count for the new one.
    await sleep(200);
    // Nobody changes meanwhile, so only full state holds a user's mark.
    const countdown = new Countdown(subscriptions);
    for (const { watchers, mark } of crowd.users) {
      for (const watcher of watchers) watcher.expect(mark, countdown);
    }
    const [start, notifies] = [performance.now(), scene.agent.counts.notifies];
    const elapsed = () => (performance.now() - start) / 1000;
    scene.server = await runPresenced(scene.db, scene.server.flags);
    const ready = elapsed();
    let caughtUp;
    const waits = await besidePaced(scene.bystander, async () => {
      await countdown.wait(PATIENCE, 'the population');
      caughtUp = elapsed();
    });

    const sent = scene.agent.counts.notifies - notifies;
    console.log(
      `       ${number(sent)} NOTIFYs, with retransmissions; the slowest of another user's ${number(waits.length)} requests took ${number(percentile(waits, 1))} ms`,
    );
    target('a diff accepted after the restart', ready + waits[0] / 1000, 'at most', 10, ' s', 1);
    target(`${number(subscriptions)} watchers have full state`, caughtUp, 'at most', 20, ' s', 1);
    target('p99 of another user meanwhile', percentile(waits, 0.99), 'at most', 50, ' ms', 1);
    target('resident after the restart', memoryOf(scene.server.pid).peak, 'at most', 1000, ' MB');
  });
}
