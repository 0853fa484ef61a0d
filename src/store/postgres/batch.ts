import type pg from 'pg';
import type { Job } from '../batcher.js';
import type { Step, Value } from '../database.js';
import { asResult, StatementError } from './errors.js';

type Statement = Exclude<Job, readonly ['transaction', readonly Step[]]>;

/**
 * Runs batches on one pipelined connection. A batch is sent in one piece, COMMIT included, so it
 * takes one round trip and a node that stalls holds no lock.
 */
export class BatchRunner {
  readonly #prepared = new Map<string, { name: string; text: string }>();

  constructor(private readonly client: pg.Client) {}

  /** Rejects if the connection failed, which leaves the outcome unknown. */
  async run(jobs: readonly Job[]): Promise<unknown[]> {
    const results = new Map<Job, unknown>();
    const writes = jobs.filter(
      (job): job is Statement => job[0] !== 'read' && job[0] !== 'transaction',
    );
    const reads = jobs.filter((job): job is Statement => job[0] === 'read');
    const alone = async (job: Job): Promise<void> => {
      const result = job[0] === 'transaction' ? this.#transaction(job[1]) : this.#statement(job);
      results.set(job, await result.catch(asResult));
    };
    for (const job of jobs) if (job[0] === 'transaction') await alone(job);
    const together = writes.length > 1 ? await this.#commitTogether(writes) : undefined;
    together?.forEach((result, index) => writes[index] && results.set(writes[index], result));
    await Promise.all((together ? reads : [...writes, ...reads]).map(alone));
    return jobs.map((job) => results.get(job));
  }

  /** Whether the job still meets a lasting fault. The job is rolled back in any case. */
  async stillFails(job: Job): Promise<boolean> {
    const steps = job[0] === 'transaction' ? job[1] : [{ sql: job[1], values: job[2] }];
    const sent = [
      this.client.query('BEGIN'),
      ...steps.map(({ sql, values }) => this.#query(sql, values)),
      this.client.query('ROLLBACK'),
    ];
    const results = await Promise.all(sent.map((result) => result.catch(asResult)));
    return results.some((result) => result instanceof StatementError && result.isLasting);
  }

  /** Undefined if PostgreSQL refused one write, as in a deadlock, and so rolled back them all. */
  async #commitTogether(writes: readonly Statement[]): Promise<unknown[] | undefined> {
    const { stream } = this.client.connection;
    stream.cork();
    const sent = [
      this.client.query('BEGIN'),
      ...writes.map((job) => this.#statement(job)),
      this.client.query('COMMIT'),
    ];
    stream.uncork();
    const results = await Promise.all(sent.map((result) => result.catch(asResult)));
    return results.some((result) => result instanceof Error) ? undefined : results.slice(1, -1);
  }

  async #statement([kind, sql, values]: Statement): Promise<unknown> {
    const { rows, rowCount } = await this.#query(sql, values);
    return kind === 'write' ? rowCount : rows;
  }

  async #transaction(steps: readonly Step[]): Promise<boolean> {
    let isDone = false;
    try {
      const [, ...counts] = await Promise.all([
        this.client.query('BEGIN'),
        ...steps.map(({ sql, values }) => this.#query(sql, values)),
      ]);
      isDone = steps.every(({ required }, index) => !required || counts[index]?.rowCount);
      return isDone;
    } finally {
      await this.client.query(isDone ? 'COMMIT' : 'ROLLBACK');
    }
  }

  #query(sql: string, values: readonly Value[]): Promise<pg.QueryResult> {
    let prepared = this.#prepared.get(sql);
    if (!prepared) {
      let count = 0;
      const text = sql.replace(/'[^']*'|\?/g, (match) => (match === '?' ? `$${++count}` : match));
      this.#prepared.set(sql, (prepared = { name: `s${this.#prepared.size}`, text }));
    }
    return this.client.query({ ...prepared, values: [...values] });
  }
}
