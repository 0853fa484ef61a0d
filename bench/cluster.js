// One and two nodes on PostgreSQL beside SQLite. All share this machine with the database.
import { join } from 'node:path';
import { query, startPostgres } from '../test/support/postgres.js';
import { Agent, measure, populate } from './load.js';
import { number, printTable, progress } from './report.js';
import { inScratch, runPresenced } from './servers.js';
import { WORKLOADS } from './compare.js';

export default function cluster({ seconds = 5 }) {
  return inScratch(async (_, defer) => {
    const postgres = await startPostgres(['shared_preload_libraries=pg_stat_statements']);
    defer(() => postgres.remove());
    for (const workload of WORKLOADS) {
      const rows = [
        [workload.title, 'changes/s', 'node CPU µs', 'database CPU µs', 'statements', 'commits'],
      ];
      for (const count of [0, 1, 2]) {
        const name = count ? `PostgreSQL, ${count} node${count > 1 ? 's' : ''}` : 'SQLite';
        progress(`${workload.title}: ${name}`);
        rows.push([
          name,
          ...(await runOnce(count ? postgres : undefined, count || 1, workload, seconds)),
        ]);
      }
      printTable(rows);
    }
  });
}

function runOnce(postgres, count, workload, seconds) {
  return inScratch(async (folder, defer) => {
    const db = (await postgres?.createDatabase()) ?? join(folder, 'presence.db');
    const nodes = await Promise.all(Array.from({ length: count }, () => runPresenced(db)));
    for (const node of nodes) defer(node.stop);
    const agent = await Agent.open();
    defer(() => agent.close());
    const users = await populate(
      agent,
      nodes.map(({ port }) => port),
      workload,
    );
    let changes = 0;
    const loops = users.map((user) => () => (changes++, user.change()));
    const run = (pids) => measure(loops, pids, seconds);
    const { rate, cpu } = await run(nodes.map(({ pid }) => pid));
    if (!postgres) return [number(rate), number(cpu), '', '', ''];

    await query(db, 'CREATE EXTENSION pg_stat_statements; SELECT pg_stat_statements_reset()');
    const transactions = async () => Number((await query(db, 'SELECT txid_current() AS id'))[0].id);
    const first = await transactions();
    changes = 0;
    const database = await run([postgres.pid()]);
    const [{ calls }] = await query(db, 'SELECT sum(calls) AS calls FROM pg_stat_statements');
    const commits = (await transactions()) - first;
    return [
      number(rate),
      number(cpu),
      number(database.cpu),
      number(calls / changes, 2),
      number(commits / changes, 2),
    ];
  });
}
