// The thread that owns the SQLite connection, so that a slow disk never stalls the event loop.
import { parentPort, workerData } from 'node:worker_threads';
import type { Sqlite } from './binding.js';
import type { Job } from '../batcher.js';
import type { Step } from '../database.js';
import { explain, type Failure, failureOf } from './faults.js';
import { openForWriting } from './file.js';
import { Inodes } from './inodes.js';
import { lockOf } from './lock.js';
import type { BatchReply, Command, LogLine, Opening, WorkerOptions } from './messages.js';
import { filesOf } from './permissions.js';
import { probe } from './probe.js';
import { openForReading } from './source.js';

const opened: Sqlite.Database[] = [];
const statements = new Map<string, Sqlite.Statement>();
let connection: Sqlite.Database;
let inodes: Inodes | undefined;

function open(options: WorkerOptions): Opening {
  const lines: LogLine[] = [];
  const to = (level: LogLine[0]) => (message: string, fields?: LogLine[2]) =>
    void lines.push([level, message, fields]);
  try {
    connection = options.readOnly
      ? openForReading(options.path, opened)
      : openForWriting(options, opened, { info: to('info'), warn: to('warn') });
    if (options.exclusive && !connection.memory)
      inodes = new Inodes([...filesOf(options.path), lockOf(options.path)]);
    return { lines, refusal: undefined };
  } catch (error) {
    return { lines, refusal: explain(failureOf(error)) };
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
    const failure = failureOf(error);
    // A fault ends the transaction, and some other errors undo it too, not just the statement.
    if (wasInTransaction && (failure.cause || !connection.inTransaction)) throw error;
    return failure;
  }
}

function commit(jobs: readonly Job[]): unknown[] | Failure {
  try {
    prepared('BEGIN IMMEDIATE').run();
    const results = jobs.map((job) => (job[0] === 'read' ? undefined : run(job)));
    prepared('COMMIT').run();
    return results;
  } catch (error) {
    if (connection.inTransaction) prepared('ROLLBACK').run();
    return failureOf(error);
  }
}

const lacksRoom = ({ cause }: Failure) => cause === 'full' || cause === 'unwritable';

/** If a batch finds the disk full but a probe passes, each write is tried again on its own. */
function write(jobs: readonly Job[]): BatchReply {
  const outcome = inodes?.check() ?? commit(jobs);
  if (Array.isArray(outcome)) return { results: outcome, fault: undefined };
  let fault = lacksRoom(outcome) ? probe(connection, false) : outcome;
  const results = jobs.map((job) => {
    if (fault || job[0] === 'read') return fault && outcome;
    const alone = commit([job]);
    if (Array.isArray(alone)) return alone[0];
    if (alone.cause && !lacksRoom(alone)) fault = alone;
    return alone;
  });
  return { results, fault };
}

/** Reads come after the commit, so that they never see what may yet be undone. */
function runBatch(jobs: readonly Job[]): BatchReply {
  const written = jobs.some(([kind]) => kind !== 'read') ? write(jobs) : undefined;
  const results = Array.from(jobs, (job, index) =>
    job[0] === 'read' ? run(job) : written?.results[index],
  );
  return { results, fault: written?.fault };
}

parentPort?.postMessage(open(workerData as WorkerOptions));
parentPort?.on('message', (command: Command) => {
  if (typeof command !== 'string') return parentPort?.postMessage(runBatch(command));
  if (command !== 'close')
    return parentPort?.postMessage(inodes?.check() ?? probe(connection, command === 'verify'));
  for (const each of opened) each.close();
  parentPort?.close();
});
