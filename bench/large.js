// Whether a change costs more in a population of ten times the size.
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Agent, drive } from './load.js';
import { Population, WATCHERS_EACH } from './population-load.js';
import { number, printTable, progress, target } from './report.js';
import { inScratch, memoryOf, proportionalMemory, runPresenced } from './servers.js';
import { takeTurns } from './turns.js';

async function enter(size, folder, defer) {
  progress(`publishing ${number(size)} users with ${WATCHERS_EACH} watchers each`);
  const server = await runPresenced(join(folder, `${size}.db`));
  defer(server.stop);
  const agent = await Agent.open();
  defer(() => agent.close());
  const crowd = new Population([agent], server, { size });
  await crowd.publish();
  await crowd.subscribe();
  const loops = crowd.changeLoops();
  const play = (seconds) => drive(loops, () => sleep(seconds * 1000));
  return { size, pid: server.pid, counts: agent.counts, play };
}

/** Both servers warm up in turns, for longer in all than the set-up's transactions are kept. */
export default function large({ users = 200_000, seconds = 30, warmUp = 20 }) {
  return inScratch(async (folder, defer) => {
    const entrants = [];
    for (const size of [Math.round(users / 10), users]) {
      entrants.push(await enter(size, folder, defer));
    }
    progress(`warming each up for ${warmUp} s`);
    await takeTurns(entrants, warmUp);
    progress(`measuring each for ${seconds} s`);
    const results = await takeTurns(entrants, seconds);
    printTable([
      ['users', 'changes/s', 'CPU µs', 'p99 ms', 'PSS MB', 'peak resident MB'],
      ...entrants.map(({ size, pid }, index) => [
        number(size),
        number(results[index].rate),
        number(results[index].cpu),
        number(results[index].p99, 1),
        number(proportionalMemory(pid)),
        number(memoryOf(pid).peak),
      ]),
    ]);
    const growth = results[1].cpu / results[0].cpu;
    target('CPU per change at ten times the users', growth, 'at most', 1.25, '×', 2);
  });
}
