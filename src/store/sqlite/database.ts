import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import type { Clock } from '../../runtime/clock.js';
import { type Log, messageOf } from '../../runtime/log.js';
import { Batcher, type Job } from '../batcher.js';
import { StorageError } from '../database.js';
import { FaultMonitor } from './fault-monitor.js';
import { explain, type Failure } from './faults.js';
import type { BatchReply, Command, Opening, WorkerOptions } from './messages.js';

/** One server uses a file at a time, so a fixed node name lets it inherit the last one's rows. */
export const LOCAL_NODE = 'local';

export class SqliteDatabase extends Batcher {
  readonly shared = false;
  readonly node = LOCAL_NODE;
  readonly leaseEpoch = 1;
  readonly #worker: Worker;
  readonly #exited: Promise<void>;
  /** Only a server has a monitor. A command reports the error that it gets, and ends. */
  readonly #monitor: FaultMonitor | undefined;
  /** The worker replies in order. */
  readonly #replies: { resolve(reply: unknown): void; reject(error: Error): void }[] = [];
  #closed: StorageError | undefined;

  static async open(options: WorkerOptions, clock: Clock, log?: Log): Promise<SqliteDatabase> {
    const script = new URL('worker.js', import.meta.url);
    // An embedding program's flags, such as --input-type, may not suit a worker.
    const worker = new Worker(script, { workerData: options, execArgv: [] });
    try {
      const [{ lines, refusal }] = (await once(worker, 'message')) as [Opening];
      for (const [level, message, fields] of lines) log?.[level](message, fields);
      if (refusal) throw new Error(refusal);
    } catch (error) {
      // Ending the thread closes its connections.
      await worker.terminate();
      throw new StorageError(`Cannot open the database ${options.path}: ${messageOf(error)}`);
    }
    return new SqliteDatabase(worker, clock, options.exclusive ? log : undefined);
  }

  private constructor(worker: Worker, clock: Clock, log: Log | undefined) {
    super();
    this.#worker = worker;
    this.#monitor = log && new FaultMonitor((wasDamaged) => this.#probe(wasDamaged), clock, log);
    worker.on('message', (reply: unknown) => this.#replies.shift()?.resolve(reply));
    worker.on('error', (error) => {
      const failure = { cause: 'stopped', error: messageOf(error) } as const;
      this.#closed = new StorageError(explain(failure), true);
      this.#monitor?.failed(failure);
    });
    this.#exited = new Promise((resolve) => {
      worker.on('exit', () => {
        this.#closed ??= new StorageError('The database is closed', true);
        for (const reply of this.#replies.splice(0)) reply.reject(this.#closed);
        resolve();
      });
    });
  }

  get fault(): string | undefined {
    return this.#monitor?.fault;
  }

  async catchUp(): Promise<void> {}

  /** During a fault a write fails at once: it would wait for the lock again, or add to damage. */
  protected async runBatch(jobs: readonly Job[]): Promise<unknown[]> {
    if (this.fault === undefined) return this.#run(jobs);
    const refusal = new StorageError(this.fault, true);
    const read = (await this.#run(jobs.filter(([kind]) => kind === 'read'))).values();
    return jobs.map(([kind]) => (kind === 'read' ? read.next().value : refusal));
  }

  protected disconnect(): Promise<void> {
    this.#monitor?.close();
    this.#worker.postMessage('close');
    return this.#exited;
  }

  async #run(jobs: readonly Job[]): Promise<unknown[]> {
    const { results, fault } = await this.#ask<BatchReply>(jobs);
    if (fault) this.#monitor?.failed(fault);
    return results.map((result, index) => {
      if (!isFailure(result)) return result;
      if (jobs[index]?.[0] === 'read') this.#monitor?.failed(result);
      else if (result.cause && !fault) this.#monitor?.failedAlone(result);
      return new StorageError(explain(result), result.cause !== undefined);
    });
  }

  #probe(wasDamaged: boolean): Promise<Failure | undefined> {
    return this.#ask<Failure | undefined>(wasDamaged ? 'verify' : 'probe').catch(
      (error: unknown) => ({ cause: 'stopped', error: messageOf(error) }),
    );
  }

  #ask<Reply>(command: Command): Promise<Reply> {
    if (this.#closed) return Promise.reject(this.#closed);
    return new Promise<Reply>((resolve, reject) => {
      this.#worker.postMessage(command);
      this.#replies.push({ resolve, reject });
    });
  }
}

/** Any other result is a count, a boolean or an array of rows. */
function isFailure(result: unknown): result is Failure {
  return typeof result === 'object' && !Array.isArray(result);
}
