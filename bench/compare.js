// The same changes against presenced and Kamailio, in turn.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { drawChart } from './chart.js';
import { Agent, measure, percentile, populate } from './load.js';
import { number, printTable, progress, target } from './report.js';
import { inScratch, runKamailio, runPresenced } from './servers.js';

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

function runOnce({ run, partial }, workload, seconds) {
  return inScratch(async (folder, defer) => {
    const server = await run(folder);
    defer(server.stop);
    const agent = await Agent.open();
    defer(() => agent.close());
    const users = await populate(agent, [server.port], { ...workload, partial });
    return measure(
      agent,
      users.map((user) => () => user.change()),
      [server.pid],
      seconds,
    );
  });
}

export default async function compare({ rounds, seconds, chart }) {
  const panels = [];
  for (const workload of WORKLOADS) {
    const runs = CONTENDERS.map(() => []);
    for (let round = 1; round <= rounds; round++) {
      for (const [index, contender] of CONTENDERS.entries()) {
        progress(`${workload.title}: ${contender.name}, round ${round} of ${rounds}`);
        runs[index].push(await runOnce(contender, workload, seconds));
      }
    }
    const results = runs.map((each, index) => {
      const at = (key, share) =>
        percentile(
          each.map((run) => run[key]),
          share,
        );
      const medians = Object.keys(each[0]).map((key) => [key, at(key, 0.5)]);
      return {
        name: CONTENDERS[index].name,
        ...Object.fromEntries(medians),
        range: [at('rate', 0), at('rate', 1)],
      };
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
