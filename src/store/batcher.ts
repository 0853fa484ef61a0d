import { EventEmitter } from 'node:events';
import { performance } from 'node:perf_hooks';
import type { Database, DatabaseEvents, Step, Value } from './database.js';
import type { Interest, InterestHolder, Subject } from './interest.js';

export type Job =
  | readonly [kind: 'read' | 'write' | 'writeReturning', sql: string, values: readonly Value[]]
  | readonly [kind: 'transaction', steps: readonly Step[]];

interface Waiting {
  readonly job: Job;
  resolve(result: unknown): void;
  reject(error: unknown): void;
}

/** A batch of this many jobs commits at once, so the disk works while the next are parsed. */
const FULL_BATCH = 10;
/** The most milliseconds that a smaller batch waits for more jobs, while the server is busy. */
const LINGER = 3;
/** An event-loop turn shorter than this many milliseconds means that the server is idle. */
const IDLE_TURN = 0.04;

/** Group commit: the jobs that arrive while one batch is being written form the next batch. */
export abstract class Batcher extends EventEmitter<DatabaseEvents> implements Database {
  abstract readonly shared: boolean;
  abstract readonly node: string;
  abstract readonly leaseEpoch: number | undefined;
  abstract readonly fault: string | undefined;
  #waiting: Waiting[] = [];
  #draining: Promise<void> | undefined;
  #begin: (() => void) | undefined;

  /** Runs the jobs under one commit. A job that failed alone has an `Error` for its result. */
  protected abstract runBatch(jobs: readonly Job[]): Promise<readonly unknown[]>;
  protected abstract disconnect(): Promise<void>;
  abstract catchUp(): Promise<void>;

  read<Row>(sql: string, ...values: Value[]): Promise<Row[]> {
    return this.#submit(['read', sql, values]);
  }

  write(sql: string, ...values: Value[]): Promise<number> {
    return this.#submit(['write', sql, values]);
  }

  writeReturning<Row>(sql: string, ...values: Value[]): Promise<Row[]> {
    return this.#submit(['writeReturning', sql, values]);
  }

  transaction(steps: readonly Step[]): Promise<boolean> {
    return this.#submit(['transaction', steps]);
  }

  /** Only a database that other nodes write has changes to hear of. */
  interest(_subject: Subject, _holder: InterestHolder): Interest {
    return { add() {} };
  }

  async hearAll(_subject?: Subject): Promise<() => void> {
    return () => {};
  }

  async check(): Promise<void> {
    await this.write('UPDATE health SET checks = checks + 1');
  }

  async close(): Promise<void> {
    while (this.#draining) await this.#draining;
    await this.disconnect();
  }

  #submit<Result>(job: Job): Promise<Result> {
    return new Promise<Result>((resolve, reject) => {
      this.#waiting.push({ job, resolve, reject });
      this.#draining ??= this.#drain();
      if (this.#waiting.length === FULL_BATCH) this.#begin?.();
    });
  }

  async #drain(): Promise<void> {
    do {
      await this.#linger();
      const batch = this.#waiting;
      this.#waiting = [];
      // Not `map`: V8 treats its result as a sparse array, which is slow to pass to a thread.
      const jobs = Array.from(batch, ({ job }) => job);
      const start = performance.now();
      try {
        const results = await this.runBatch(jobs);
        if (jobs.some(([kind]) => kind !== 'read'))
          this.emit('committed', performance.now() - start);
        batch.forEach((waiting, index) => {
          const result = results[index];
          if (result instanceof Error) waiting.reject(result);
          else waiting.resolve(result);
        });
      } catch (error) {
        for (const waiting of batch) waiting.reject(error);
      }
    } while (this.#waiting.length > 0);
    this.#draining = undefined;
  }

  /** A commit costs much the same for one job as for many, so wait for more jobs to join. */
  async #linger(): Promise<void> {
    const start = performance.now();
    for (let turn = start; this.#waiting.length < FULL_BATCH;) {
      await new Promise<void>((resolve) => setImmediate((this.#begin = resolve)));
      const now = performance.now();
      if (now - turn < IDLE_TURN || now - start > LINGER) return;
      turn = now;
    }
  }
}
