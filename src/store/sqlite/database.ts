import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { messageOf } from '../../runtime/log.js';
import { Batcher, type Job } from '../batcher.js';
import { StorageError } from '../database.js';
import type { WorkerOptions } from './worker.js';

/** One server uses a file at a time, so a fixed node name lets it inherit the last one's rows. */
export const LOCAL_NODE = 'local';

export class SqliteDatabase extends Batcher {
  readonly shared = false;
  readonly node = LOCAL_NODE;
  readonly leaseEpoch = 1;
  readonly fault = undefined;
  readonly #worker: Worker;
  readonly #exited: Promise<void>;
  #failure: StorageError | undefined;
  #reply: { resolve(results: unknown[]): void; reject(error: Error): void } | undefined;

  static async open(options: WorkerOptions): Promise<SqliteDatabase> {
    const script = new URL('worker.js', import.meta.url);
    // An embedding program's flags, such as --input-type, may not suit a worker.
    const worker = new Worker(script, { workerData: options, execArgv: [] });
    try {
      await once(worker, 'message');
    } catch (error) {
      await worker.terminate();
      throw new StorageError(`Cannot open the database ${options.path}: ${messageOf(error)}`);
    }
    return new SqliteDatabase(worker);
  }

  private constructor(worker: Worker) {
    super();
    this.#worker = worker;
    worker.on('message', (results: unknown[]) => this.#reply?.resolve(results));
    worker.on('error', (error) => (this.#failure = new StorageError(messageOf(error))));
    this.#exited = new Promise((resolve) => {
      worker.on('exit', () => {
        this.#failure ??= new StorageError('The database is closed', true);
        this.#reply?.reject(this.#failure);
        resolve();
      });
    });
  }

  async catchUp(): Promise<void> {}

  protected async runBatch(jobs: readonly Job[]): Promise<unknown[]> {
    if (this.#failure) throw this.#failure;
    const results = await new Promise<unknown[]>((resolve, reject) => {
      this.#reply = { resolve, reject };
      this.#worker.postMessage(jobs);
    });
    return results.map((result) =>
      result instanceof Error ? new StorageError(result.message) : result,
    );
  }

  protected disconnect(): Promise<void> {
    this.#worker.postMessage('close');
    return this.#exited;
  }
}
