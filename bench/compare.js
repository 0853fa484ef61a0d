// The same changes against presenced and Kamailio, in turn.
import { mkdtempSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { drawChart } from './chart.js';
import { Agent, drive, percentile, populate } from './load.js';
import { number, printTable, progress, target } from './report.js';
import { cpuTime, inScratch, runKamailio, runPresenced } from './servers.js';

export const WORKLOADS = [
  { title: '32 publishers, no watcher', users: 32, watchersEach: 0 },
  { title: '8 publishers, 10 watchers each', users: 8, watchersEach: 10 },
];
const presenced = (folder) => runPresenced(join(folder, 'presence.db'));
const CONTENDERS = [
  { name: 'presenced, diffs', partial: true, run: presenced },
  { name: 'presenced, full documents', partial: false, run: presenced },
  { name: 'Kamailio in memory', partial: false, run: (folder) => runKamailio(folder, true) },
  { name: 'Kamailio on SQLite', partial: false, run: (folder) => runKamailio(folder, false) },
];

/** Seconds. Turns are short, so that a machine whose speed drifts treats all servers alike. */
const TURN = 0.5;
const WARM_UP = 10;

async function enter({ name, run, partial }, workload, folder, defer) {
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
  await play(WARM_UP);
  return { name, pid: server.pid, counts: agent.counts, play, rounds: [] };
}

/** Gives each server `seconds` in all. It is charged for its CPU between its turns too. */
async function playRound(entrants, seconds) {
  const tallies = entrants.map(({ pid, counts }) => ({
    before: { ...counts, cpu: cpuTime([pid]) },
    times: [],
    elapsed: 0,
  }));
  for (let played = 0; played < seconds; played += TURN) {
    for (const [index, { play }] of entrants.entries()) {
      const [tally, start] = [tallies[index], performance.now()];
      const times = await play(TURN);
      tally.elapsed += performance.now() - start;
      tally.times = tally.times.concat(times);
    }
  }
  entrants.forEach(({ pid, counts, rounds }, index) => {
    const { before, times, elapsed } = tallies[index];
    rounds.push({
      rate: (1000 * times.length) / elapsed,
      cpu: (cpuTime([pid]) - before.cpu) / times.length,
      p99: percentile(times, 0.99),
      notifyBytes: (counts.notifyBytes - before.notifyBytes) / (counts.notifies - before.notifies),
    });
  });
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

export default async function compare({ rounds, seconds, chart }) {
  const panels = [];
  for (const workload of WORKLOADS) {
    const results = await inScratch(async (folder, defer) => {
      const entrants = [];
      for (const contender of CONTENDERS) {
        progress(`${workload.title}: warming up ${contender.name}`);
        entrants.push(await enter(contender, workload, folder, defer));
      }
      for (let round = 1; round <= rounds; round++) {
        progress(`${workload.title}: round ${round} of ${rounds}`);
        await playRound(entrants, seconds);
      }
      return entrants.map(summarise);
    });
    report(workload, results);
    panels.push({ title: workload.title, results });
  }
  if (chart) writeFileSync(chart, drawChart(panels));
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
  const [diffs, whole, memory, sqlite] = results;
  target('rate with diffs against memory', diffs.rate / memory.rate, 'at least', 1, '×', 2);
  target('rate with diffs against SQLite', diffs.rate / sqlite.rate, 'at least', 6, '×', 1);
  target('CPU with diffs against memory', (100 * diffs.cpu) / memory.cpu, 'at most', 200 / 3, '%');
  if (watchersEach)
    target('size of a NOTIFY', (100 * diffs.notifyBytes) / memory.notifyBytes, 'at most', 35, '%');
  target(
    'rate with full documents against SQLite',
    whole.rate / sqlite.rate,
    'at least',
    3,
    '×',
    1,
  );
  console.log(
    `       rate with full documents against memory: ${number(whole.rate / memory.rate, 2)}×`,
  );
}
