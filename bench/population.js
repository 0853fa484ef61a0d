// A whole population against presenced and Kamailio, and against presenced with Digest or on TCP.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { drawChart } from './chart.js';
import { addAccounts } from './digest.js';
import { Agent, percentile } from './load.js';
import { namesOf, PHASES, Population, WATCHERS_EACH } from './population-load.js';
import { number, printTable, progress, target } from './report.js';
import { inScratch, runKamailio, runPresenced } from './servers.js';

const CONNECTIONS = 64;
const CONTENDERS = [
  { name: 'presenced, diffs' },
  { name: 'presenced, whole documents', partial: false },
  { name: 'Kamailio in memory', partial: false, isKamailio: true },
];
const VARIANTS = [
  { name: 'UDP' },
  { name: 'UDP with Digest', auth: true },
  { name: `TCP, ${CONNECTIONS} connections`, isTcp: true },
];

const titleOf = (size) => `${number(size)} users with ${WATCHERS_EACH} watchers each`;

function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return (sorted[Math.floor(middle)] + sorted[Math.ceil(middle)]) / 2;
}

/** Takes a fresh server through all phases. */
function runOnce({ name, partial, auth, isTcp, isKamailio }, size, seconds) {
  return inScratch(async (folder, defer) => {
    const db = join(folder, 'presence.db');
    if (auth) await addAccounts(db, namesOf(size));
    const server = await (isKamailio
      ? runKamailio(folder, true)
      : runPresenced(db, auth ? ['--auth'] : []));
    defer(server.stop);
    const agents = [];
    defer(() => agents.forEach((agent) => agent.close()));
    while (agents.length < (isTcp ? CONNECTIONS : 1)) {
      agents.push(await (isTcp ? Agent.connect(server.tcpPort) : Agent.open()));
    }
    const crowd = new Population(agents, server, { size, partial, auth });
    const figures = await crowd.run(seconds);
    if (auth && crowd.users.some(({ login }) => login.challenges === 0)) {
      throw new Error('A user was served without a challenge');
    }
    return figures;
  }).catch((cause) => {
    throw new Error(`${name} failed: ${cause.message}`, { cause });
  });
}

/** Prints the medians of each entry's `runs`. */
function printFigures(entries) {
  const hasRange = entries[0].runs.length > 1;
  for (const [phase, title] of Object.entries(PHASES)) {
    console.log();
    printTable([
      [title, 'per second', 'CPU µs', 'p99 ms', hasRange ? 'range of the rate' : ''],
      ...entries.map(({ name, runs }) => {
        const all = (key) => runs.map((run) => run[phase][key]);
        const range = [0, 1].map((share) => number(percentile(all('rate'), share))).join('-');
        const [rate, cpu, p99] = ['rate', 'cpu', 'p99'].map((key) => median(all(key)));
        return [name, number(rate), number(cpu), number(p99, 1), hasRange ? range : ''];
      }),
    ]);
  }
  console.log();
  printTable([
    ['memory at the end', 'PSS MB'],
    ...entries.map(({ name, runs }) => [name, number(median(runs.map(({ memory }) => memory)))]),
  ]);
}

/** Each ratio is taken within a round, so that the machine's drift between rounds cancels out. */
function printRatios([diffs, whole, kamailio]) {
  const ratio = ({ runs }, read) =>
    median(runs.map((run, round) => read(run) / read(kamailio.runs[round])));
  const figures = [
    ...Object.entries(PHASES).map(([phase, title]) => ({
      label: `rate of ${title}`,
      read: (run) => run[phase].rate,
      relation: 'at least',
    })),
    { label: 'CPU per change', read: (run) => run.change.cpu, relation: 'at most' },
    { label: 'memory', read: (run) => run.memory, relation: 'at most' },
  ];
  console.log();
  printTable([
    ['against Kamailio', 'diffs', 'whole documents'],
    ...figures.map(({ label, read }) => [
      label,
      ...[diffs, whole].map((entry) => `${number(ratio(entry, read), 2)}×`),
    ]),
  ]);
  console.log();
  for (const { label, read, relation } of figures) {
    target(`${label} with diffs`, ratio(diffs, read), relation, 1, '×', 2);
  }
  const wholeRate = ratio(whole, (run) => run.change.rate);
  target('rate of change with whole documents', wholeRate, 'at least', 1, '×', 2);
}

export async function population({ users = 20_000, rounds, seconds = 10, chart }) {
  const entries = CONTENDERS.map((contender) => ({ ...contender, runs: [] }));
  for (let round = 0; round < rounds; round++) {
    // The order rotates, so that no server always runs first or always follows the same one.
    for (let place = 0; place < entries.length; place++) {
      const entry = entries[(round + place) % entries.length];
      const run = await runOnce(entry, users, seconds);
      entry.runs.push(run);
      progress(
        `round ${round + 1} of ${rounds}: ${entry.name}, ${number(run.change.rate)} changes/s`,
      );
    }
  }
  console.log(`\n${titleOf(users)}, medians of ${rounds} rounds`);
  printFigures(entries);
  printRatios(entries);
  if (!chart) return;
  const panel = (title, read) => ({
    title,
    bars: entries.map(({ name, runs }) => ({ name, value: median(runs.map(read)) })),
  });
  const panels = [
    panel(`${titleOf(users)}: changes per second`, (run) => run.change.rate),
    panel('CPU per change, in µs (less is better)', (run) => run.change.cpu),
    panel('Memory, in MB (less is better)', (run) => run.memory),
  ];
  writeFileSync(chart, drawChart(panels));
}

export async function populationVariants({ users = 20_000, seconds = 10 }) {
  const entries = [];
  for (const variant of VARIANTS) {
    progress(variant.name);
    entries.push({ name: variant.name, runs: [await runOnce(variant, users, seconds)] });
  }
  console.log(`\n${titleOf(users)}, presenced with diffs, one round`);
  printFigures(entries);
}
