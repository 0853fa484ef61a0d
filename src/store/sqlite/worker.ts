// The thread that owns the SQLite connection, so that a slow disk never stalls the event loop.
import { parentPort, workerData } from 'node:worker_threads';
import { Sqlite } from './binding.js';
import { messageOf } from '../../runtime/log.js';
import type { Job } from '../batcher.js';
import type { Step } from '../database.js';
import { createPrivately, lockFile, prepareFile } from './file.js';

export interface WorkerOptions {
  readonly path: string;
  readonly exclusive: boolean;
}

const { path, exclusive } = workerData as WorkerOptions;
const { connection, lock } = open();
const statements = new Map<string, Sqlite.Statement>();

function open(): { connection: Sqlite.Database; lock: Sqlite.Database | undefined } {
  try {
    if (path !== ':memory:') createPrivately(path);
    const connection = new Sqlite(path);
    // Throws if the file is not a database, before a lock file is created beside it.
    connection.pragma('schema_version');
    const lock = exclusive && !connection.memory ? lockFile(path) : undefined;
    prepareFile(connection);
    return { connection, lock };
  } catch (error) {
    // SQLite's own error class loses its message on the way to the main thread.
    throw new Error(messageOf(error));
  }
}

function prepared(sql: string): Sqlite.Statement {
  let statement = statements.get(sql);
  if (!statement) statements.set(sql, (statement = connection.prepare(sql)));
  return statement;
}

function runSteps(steps: readonly Step[]): boolean {
  let done = false;
  prepared('SAVEPOINT steps').run();
  try {
    done = steps.every(
      ({ sql, values, required }) => prepared(sql).run(values).changes || !required,
    );
    return done;
  } finally {
    if (connection.inTransaction) {
      if (!done) prepared('ROLLBACK TO steps').run();
      prepared('RELEASE steps').run();
    }
  }
}

function run(job: Job): unknown {
  const wasInTransaction = connection.inTransaction;
  try {
    if (job[0] === 'transaction') return runSteps(job[1]);
    const statement = prepared(job[1]);
    return job[0] === 'write' ? statement.run(job[2]).changes : statement.all(job[2]);
  } catch (error) {
    // Some errors, such as a full disk, undo the whole transaction and not just the statement.
    if (wasInTransaction && !connection.inTransaction) throw error;
    return new Error(messageOf(error));
  }
}

function commit(jobs: readonly Job[]): unknown[] {
  try {
    prepared('BEGIN IMMEDIATE').run();
    const results = jobs.map((job) => (job[0] === 'read' ? undefined : run(job)));
    prepared('COMMIT').run();
    return results;
  } catch (error) {
    if (connection.inTransaction) prepared('ROLLBACK').run();
    return jobs.map(() => new Error(messageOf(error)));
  }
}

/** Reads come after the commit, so that they never see what may yet be undone. */
function runBatch(jobs: readonly Job[]): unknown[] {
  const written = jobs.some(([kind]) => kind !== 'read') ? commit(jobs) : [];
  return Array.from(jobs, (job, index) => (job[0] === 'read' ? run(job) : written[index]));
}

parentPort?.postMessage([]);
parentPort?.on('message', (jobs: Job[] | 'close') => {
  if (jobs !== 'close') return parentPort?.postMessage(runBatch(jobs));
  connection.close();
  lock?.close();
  parentPort?.close();
});
