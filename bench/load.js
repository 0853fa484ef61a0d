// Ways to drive the load generator's users and to time them.
import { setTimeout as sleep } from 'node:timers/promises';
import { cpuTime } from './servers.js';
import { User } from './user.js';

export { Agent } from './agent.js';
export { User };

/** Runs `job(index)` for each index below `count`, `width` at a time. */
export async function forEach(count, width, job) {
  let next = 0;
  const work = async () => {
    while (next < count) await job(next++);
  };
  await Promise.all(Array.from({ length: width }, work));
}

/** Users who have published once, each with `watchersEach` watchers, spread over `ports`. */
export async function populate(agent, ports, { users, watchersEach, partial = true, width = 1 }) {
  const all = [];
  await forEach(users, width, async (n) => {
    const user = (all[n] = new User(agent, ports[n % ports.length], `user${n}`, partial));
    await user.change();
    for (let w = 0; w < watchersEach; w++) await user.watch(`w${n}.${w}`);
  });
  return all;
}

/** Repeats each of `loops` while `during` runs, and resolves to how long each turn took. */
export async function drive(loops, during) {
  const times = [];
  let isRunning = true;
  const running = Promise.all(
    loops.map(async (turn) => {
      while (isRunning) {
        const start = performance.now();
        await turn();
        times.push(performance.now() - start);
      }
    }),
  );
  await Promise.race([during(times), running]).finally(() => (isRunning = false));
  await running;
  return times;
}

export function percentile(values, share) {
  return Float64Array.from(values).sort()[
    Math.min(values.length - 1, Math.floor(values.length * share))
  ];
}

/** Drives `loops` through a warm-up, then measures for `seconds`. `pids` are charged for the CPU. */
export async function measure(loops, pids, seconds, warmUp = 4) {
  let result;
  await drive(loops, async (times) => {
    const read = () => ({
      cpu: cpuTime(pids),
      changes: times.length,
      at: performance.now(),
    });
    await sleep(warmUp * 1000);
    const before = read();
    await sleep(seconds * 1000);
    const after = read();
    const grown = (name) => after[name] - before[name];
    result = {
      rate: (1000 * grown('changes')) / grown('at'),
      cpu: grown('cpu') / grown('changes'),
    };
  });
  return result;
}
