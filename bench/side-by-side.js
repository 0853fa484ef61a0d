// Two populations side by side: what ten times the users cost, and what recording SIP traffic costs.
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Agent, drive } from './load.js';
import { Population, WATCHERS_EACH } from './population-load.js';
import { number, printTable, progress, target } from './report.js';
import { inScratch, memoryOf, proportionalMemory, runPresenced } from './servers.js';
import { takeTurns } from './turns.js';

async function enter({ size, flags, partial }, db, defer) {
  progress(`publishing ${number(size)} users with ${WATCHERS_EACH} watchers each`);
  const server = await runPresenced(db, flags);
  defer(server.stop);
  const agent = await Agent.open();
  defer(() => agent.close());
  const crowd = new Population([agent], server, { size, partial });
  await crowd.publish();
  await crowd.subscribe();
  const loops = crowd.changeLoops();
  const play = (seconds) => drive(loops, () => sleep(seconds * 1000));
  return { pid: server.pid, counts: agent.counts, play };
}

/** Both servers warm up in turns, for longer in all than the set-up's transactions are kept. */
function sideBySide(title, servers, { seconds = 30, warmUp = 20 }) {
  return inScratch(async (folder, defer) => {
    const entrants = [];
    for (const [index, server] of servers.entries()) {
      entrants.push(await enter(server, join(folder, `${index}.db`), defer));
    }
    progress(`warming each up for ${warmUp} s`);
    await takeTurns(entrants, warmUp);
    progress(`measuring each for ${seconds} s`);
    const results = await takeTurns(entrants, seconds);
    printTable([
      [title, 'changes/s', 'CPU µs', 'p99 ms', 'PSS MB', 'peak resident MB'],
      ...entrants.map(({ pid }, index) => [
        servers[index].name,
        number(results[index].rate),
        number(results[index].cpu),
        number(results[index].p99, 1),
        number(proportionalMemory(pid)),
        number(memoryOf(pid).peak),
      ]),
    ]);
    return results[1].cpu / results[0].cpu;
  });
}

export async function large({ users = 200_000, ...times }) {
  const servers = [Math.round(users / 10), users].map((size) => ({ name: number(size), size }));
  const growth = await sideBySide('users', servers, times);
  target('CPU per change at ten times the users', growth, 'at most', 1.25, '×', 2);
}

export async function tracing({ users: size = 20_000, ...times }) {
  for (const partial of [true, false]) {
    const title = partial ? 'diffs' : 'whole documents';
    const servers = [
      { name: '--no-trace', size, partial, flags: ['--no-trace'] },
      { name: 'recording', size, partial },
    ];
    const cost = await sideBySide(title, servers, times);
    target(`CPU per change while recording ${title}`, cost, 'at most', 1.05, '×', 2);
  }
}
