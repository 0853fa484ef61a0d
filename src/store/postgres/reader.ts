import type pg from 'pg';
import type { Log } from '../../runtime/log.js';
import { Batcher, type Job } from '../batcher.js';
import { StorageError } from '../database.js';
import { migrationsAfter } from '../migrations.js';
import { BatchRunner } from './batch.js';
import { Connector, drop } from './connection.js';
import { cannotOpen } from './errors.js';
import { formatOf } from './schema.js';

/** The database for a command that only reads. It takes no lease and migrates nothing. */
export class PostgresReader extends Batcher {
  readonly shared = true;
  readonly node = '';
  readonly leaseEpoch = undefined;
  readonly fault = undefined;
  readonly #batches: BatchRunner;

  static async open(url: string, log?: Log): Promise<PostgresReader> {
    const connector = new Connector(url, 'presenced', log);
    const client = await connector.open({ pipeline: true }, true);
    try {
      const format = await formatOf(client);
      if (format === 0) throw new Error('it has no tables of presenced');
      // Throws if the format is newer than this version.
      migrationsAfter(format, 'postgres');
      return new PostgresReader(client);
    } catch (error) {
      drop(client);
      throw cannotOpen(connector.where, error);
    }
  }

  private constructor(private readonly client: pg.Client) {
    super();
    this.#batches = new BatchRunner(client);
  }

  async catchUp(): Promise<void> {}

  protected async runBatch(jobs: readonly Job[]): Promise<unknown[]> {
    if (jobs.some(([kind]) => kind !== 'read')) throw new StorageError('The database is read-only');
    return this.#batches.run(jobs);
  }

  protected disconnect(): Promise<void> {
    return this.client.end();
  }
}
