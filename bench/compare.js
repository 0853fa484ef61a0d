// The same changes against presenced and Kamailio, in turn.
import { mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Agent, drive, percentile, populate } from './load.js';
import { number, printTable, progress, target } from './report.js';
import { inScratch, runKamailio, runPresenced } from './servers.js';
import { takeTurns } from './turns.js';

export const WORKLOADS = [
  { title: '32 publishers, no watcher', users: 32, watchersEach: 0 },
  { title: '8 publishers, 10 watchers each', users: 8, watchersEach: 10 },
];
const presenced = (folder, flags) => runPresenced(join(folder, 'presence.db'), flags);
const untraced = (folder) => presenced(folder, ['--no-trace']);
const CONTENDERS = [
  { name: 'presenced, diffs', partial: true, run: presenced },
  { name: 'presenced, diffs, --no-trace', partial: true, run: untraced },
  { name: 'presenced, whole documents', partial: false, run: presenced },
  { name: 'Kamailio in memory', partial: false, run: (folder) => runKamailio(folder, true) },
  { name: 'Kamailio on SQLite', partial: false, run: (folder) => runKamailio(folder, false) },
];

async function enter({ name, run, partial }, workload, warmUp, folder, defer) {
  const server = await run(mkdtempSync(join(folder, 'server-')));
  defer(server.stop);
  const agent = await Agent.open();
  defer(() => agent.close());
  const users = await populate(agent, [server.port], { ...workload, partial });
  const loops = users.map((user) => () => user.change());
  const play = (seconds) =>
    drive(loops, () => sleep(seconds * 1000)).catch((cause) => {
      throw new Error(`${name} failed: ${cause.message}`, { cause });
    });
  await play(warmUp);
  return { name, pid: server.pid, counts: agent.counts, play, rounds: [] };
}

function summarise({ name, rounds }) {
  const at = (key, share) =>
    percentile(
      rounds.map((round) => round[key]),
      share,
    );
  const medians = Object.keys(rounds[0]).map((key) => [key, at(key, 0.5)]);
  return { name, ...Object.fromEntries(medians), range: [at('rate', 0), at('rate', 1)] };
}

export default async function compare({ rounds, seconds = 5, warmUp = 10 }) {
  for (const workload of WORKLOADS) {
    const results = await inScratch(async (folder, defer) => {
      const entrants = [];
      for (const contender of CONTENDERS) {
        progress(`${workload.title}: warming up ${contender.name}`);
        entrants.push(await enter(contender, workload, warmUp, folder, defer));
      }
      for (let round = 1; round <= rounds; round++) {
        progress(`${workload.title}: round ${round} of ${rounds}`);
        const figures = await takeTurns(entrants, seconds);
        entrants.forEach((entrant, index) => entrant.rounds.push(figures[index]));
      }
      return entrants.map(summarise);
    });
    report(workload, results);
  }
}

function report({ title, watchersEach }, results) {
  console.log();
  printTable([
    [title, 'changes/s', 'range', 'CPU µs', 'p99 ms', 'NOTIFY bytes'],
    ...results.map(({ name, rate, range, cpu, p99, notifyBytes }) => [
      name,
      number(rate),
      range.map((each) => number(each)).join('-'),
      number(cpu),
      number(p99, 1),
      watchersEach ? number(notifyBytes) : '',
    ]),
  ]);
  const [diffs, , whole, memory, sqlite] = results;
  target('rate with diffs against memory', diffs.rate / memory.rate, 'at least', 1, '×', 2);
  target('rate with diffs against SQLite', diffs.rate / sqlite.rate, 'at least', 6, '×', 1);
  target('CPU with diffs against memory', (100 * diffs.cpu) / memory.cpu, 'at most', 200 / 3, '%');
  if (watchersEach)
    target('size of a NOTIFY', (100 * diffs.notifyBytes) / memory.notifyBytes, 'at most', 35, '%');
  target(
    'rate with whole documents against SQLite',
    whole.rate / sqlite.rate,
    'at least',
    3,
    '×',
    1,
  );
  console.log(
    `       rate with whole documents against memory: ${number(whole.rate / memory.rate, 2)}×`,
  );
}
