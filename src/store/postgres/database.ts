import { type Clock, repeat, type Timer } from '../../runtime/clock.js';
import { type Log, messageOf } from '../../runtime/log.js';
import { randomToken } from '../../runtime/token.js';
import { Batcher, type Job } from '../batcher.js';
import { StorageError } from '../database.js';
import { cannotOpen, connect, migrateSchema } from './connection.js';
import { Session } from './session.js';

const HEARTBEAT = 1000;

/**
 * One node's view of a shared database. Any failure ends the session, and the next session begins
 * a new lease epoch with `resync`, so there is just one way to recover: read again.
 */
export class PostgresDatabase extends Batcher {
  readonly shared = true;
  readonly node = randomToken();
  #session: Session | undefined;
  #leaseEpoch = 0;
  #heart: Timer | undefined;
  #beat: Promise<void> | undefined;

  static async open(
    url: string,
    { clock, log }: { clock: Clock; log?: Log | undefined; readOnly: boolean },
  ): Promise<PostgresDatabase> {
    const database = new PostgresDatabase(url, clock, log);
    try {
      const client = await connect(url);
      await migrateSchema(client).finally(() => client.end());
      await database.#connect();
    } catch (error) {
      throw cannotOpen(url, error);
    }
    database.#heart = repeat(clock, HEARTBEAT, () => (database.#beat = database.#keepAlive()));
    return database;
  }

  private constructor(
    private readonly url: string,
    private readonly clock: Clock,
    private readonly log: Log | undefined,
  ) {
    super();
  }

  get leaseEpoch(): number | undefined {
    return this.#session?.holdsLease ? this.#leaseEpoch : undefined;
  }

  get fault(): string | undefined {
    return this.#session?.holdsLease ? undefined : 'the connection is lost';
  }

  catchUp(): Promise<void> {
    return this.#inSession((session) => session.catchUp());
  }

  protected runBatch(jobs: readonly Job[]): Promise<unknown[]> {
    return this.#inSession((session) => session.batches.run(jobs));
  }

  protected async disconnect(): Promise<void> {
    this.#heart?.cancel();
    await this.#beat;
    const session = this.#session;
    this.#session = undefined;
    await session?.close();
  }

  async #inSession<Result>(job: (session: Session) => Promise<Result>): Promise<Result> {
    const session = this.#session;
    try {
      if (session?.holdsLease) return await job(session);
    } catch (error) {
      this.#lose(session, error);
    }
    throw new StorageError('The database is unavailable', true);
  }

  async #connect(): Promise<void> {
    const session = await Session.open(this.url, this.node, this.clock, {
      lost: (error) => this.#lose(session, error),
      changed: (change) => (change ? this.emit('changed', change) : this.emit('resync')),
    });
    this.#leaseEpoch++;
    this.#session = session;
  }

  async #keepAlive(): Promise<void> {
    const session = this.#session;
    await session?.heartbeat().catch((error: unknown) => this.#lose(session, error));
    if (this.#session) return;
    try {
      await this.#connect();
    } catch (error) {
      this.log?.debug('The database is still unavailable', { error: messageOf(error) });
      return;
    }
    this.log?.info('The database is back');
    this.emit('resync');
  }

  #lose(session: Session | undefined, error: unknown): void {
    if (!session || session !== this.#session) return;
    this.#session = undefined;
    session.destroy();
    this.log?.warn('Lost the database', { error: messageOf(error) });
  }
}
