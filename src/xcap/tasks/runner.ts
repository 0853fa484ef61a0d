import type { Worker } from 'node:worker_threads';
import type { Clock } from '../../runtime/clock.js';
import { KeyedMutex } from '../../runtime/keyed-mutex.js';
import { type Log, messageOf } from '../../runtime/log.js';
import { StorageError } from '../../store/database.js';
import { isRefusal } from './messages.js';
import type { Task, TaskContext } from './task.js';
import { TaskThread } from './thread.js';
import { TurnBudget } from './turn-budget.js';

export interface RunnerOptions {
  /** For the tasks that run on the main thread. */
  readonly context: TaskContext;
  readonly startWorker: () => Worker;
  readonly clock: Clock;
  readonly log: Log;
}

/** The most characters of XML that the main thread works on in one turn of the event loop. */
const MAX_COST_PER_TURN = 32_768;
/** One user keeps at most one thread busy, so the second is free for other users. */
const THREADS = 2;

/**
 * Runs a small task on the main thread, and a large one on a worker thread. In either place a user
 * has one task under way at a time, so that users take turns.
 */
export class TaskRunner {
  readonly #budget = new TurnBudget(MAX_COST_PER_TURN);
  readonly #small = new KeyedMutex();
  readonly #large = new KeyedMutex();
  readonly #threads: readonly TaskThread[];
  #stopped: StorageError | undefined;

  constructor(private readonly options: RunnerOptions) {
    const { startWorker, clock } = options;
    this.#threads = Array.from({ length: THREADS }, () => new TaskThread(startWorker, clock));
  }

  /** `cost` is how many characters of XML the task may have to read. A failure is logged. */
  async run<Input, Output>(
    user: string,
    cost: number,
    task: Task<Input, Output>,
    input: NoInfer<Input>,
  ): Promise<Output> {
    try {
      if (cost > MAX_COST_PER_TURN) {
        return await this.#large.run(user, () => this.#onThread(task, input));
      }
      await this.pace(user, cost);
      return task(input, this.options.context);
    } catch (error) {
      if (!isRefusal(error) && error !== this.#stopped) {
        const fields = { task: task.name, user, error: messageOf(error) };
        this.options.log.error('Work on an XML document failed', fields);
      }
      throw error;
    }
  }

  /** Resolves when the main thread may do work of this cost for the user. */
  pace(user: string, cost: number): Promise<void> {
    return this.#small.run(user, () => this.#budget.spend(cost));
  }

  /** After this, large tasks fail like reads of a closed database, which ends no subscription. */
  async stop(): Promise<void> {
    this.#stopped = new StorageError('The server is stopping', true);
    await Promise.all(this.#threads.map((thread) => thread.stop(this.#stopped)));
  }

  async #onThread<Input, Output>({ name }: Task<Input, Output>, input: Input): Promise<Output> {
    if (this.#stopped) throw this.#stopped;
    // A tie goes to the first thread, which is the likeliest to have the tree.
    const thread = this.#threads.reduce((best, each) => (each.load < best.load ? each : best));
    return (await thread.call({ name, input })) as Output;
  }
}
