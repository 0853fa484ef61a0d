// One server at sizes where anything that is not linear shows.
import { statSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { Sqlite } from '../dist/store/sqlite/binding.js';
import { drive, forEach, percentile, populate, User } from './load.js';
import { number, progress, target } from './report.js';
import { withServer } from './scene.js';
import { memoryOf } from './servers.js';

export async function fanOut() {
  await withServer(async ({ server, agent, beside }) => {
    progress('subscribing 10,000 watchers to one presentity');
    const [star] = await populate(agent, [server.port], { users: 1, watchersEach: 0 });
    await forEach(10_000, 32, (n) => star.watch(`fan${n}`));
    const durations = [];
    const others = await beside(async () => {
      for (let change = 0; change < 10; change++) {
        const start = performance.now();
        await star.change();
        durations.push(performance.now() - start);
      }
    });
    console.log(`       median of 10 changes: ${number(percentile(durations, 0.5))} ms`);
    target(
      '10,000 watchers notified, slowest change',
      percentile(durations, 1),
      'at most',
      1000,
      ' ms',
    );
    target('p99 of another user meanwhile', percentile(others, 0.99), 'at most', 50, ' ms', 1);
  });
}

export async function expiry() {
  await withServer(
    async ({ server, agent, beside, db }) => {
      progress('publishing 100,000 documents that expire in the same second');
      const due = Date.now() + 45_000;
      await forEach(100_000, 64, (n) => {
        if (Date.now() > due - 2000) throw new Error('Publishing took too long for this benchmark');
        return new User(agent, server.port, `user${n}`, true).change(
          Math.ceil((due - Date.now()) / 1000),
        );
      });
      await sleep(due - Date.now());
      const reader = new Sqlite(db, { readonly: true });
      const expiring = reader.prepare('SELECT 1 FROM publications WHERE expires_at < ? LIMIT 1');
      const others = await beside(async () => {
        while (expiring.get(due + 60_000) && Date.now() < due + 120_000) await sleep(100);
      });
      reader.close();
      console.log(
        `       all rows gone ${number((Date.now() - due) / 1000, 1)} s after the first fell due; slowest request ${number(percentile(others, 1))} ms`,
      );
      target('p99 of another user meanwhile', percentile(others, 0.99), 'at most', 50, ' ms', 1);
    },
    ['--min-expires', '1'],
  );
}

export async function soak() {
  await withServer(async ({ server, agent, db }) => {
    let visits = 0;
    const visit = async () => {
      const user = new User(agent, server.port, `guest${visits++}`, visits % 2 === 0);
      await user.change();
      for (const name of ['a', 'b']) await user.watch(`${user.name}${name}`);
      for (let change = 0; change < 3; change++) await user.change();
      await user.leave();
    };
    const samples = [];
    await drive(Array(16).fill(visit), async () => {
      for (let second = 1; second <= 180; second++) {
        await sleep(1000);
        samples.push({
          memory: memoryOf(server.pid).now,
          wal: statSync(`${db}-wal`).size / 2 ** 20,
        });
        if (second % 30 === 0)
          progress(`${second} of 180 s, ${number(visits)} users came and went`);
      }
    });
    // The first minute fills the caches and the 32 s of completed transactions.
    const peaks = [0, 60, 120].map((from) =>
      Math.max(...samples.slice(from, from + 60).map(({ memory }) => memory)),
    );
    console.log(
      `       ${number(visits)} users came and went; resident peak by minute: ${peaks.join(', ')} MB`,
    );
    target(
      'growth from the second minute to the third',
      100 * (peaks[2] / peaks[1] - 1),
      'at most',
      10,
      '%',
    );
    target('largest WAL file', Math.max(...samples.map(({ wal }) => wal)), 'at most', 32, ' MB', 1);
  });
}
