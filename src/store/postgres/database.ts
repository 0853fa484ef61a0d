import { type Clock, repeat, type Timer } from '../../runtime/clock.js';
import type { Log } from '../../runtime/log.js';
import { ThrottledLog } from '../../runtime/throttled-log.js';
import { randomToken } from '../../runtime/token.js';
import { Batcher, type Job } from '../batcher.js';
import { StorageError } from '../database.js';
import type { Interest, InterestHolder, Subject } from '../interest.js';
import { Connector } from './connection.js';
import { cannotOpen, causeOf, StatementError } from './errors.js';
import { awaitOpenWriters, Interests } from './interests.js';
import { PostgresReader } from './reader.js';
import { openSchema } from './schema.js';
import { Session } from './session.js';

const HEARTBEAT = 1000;
/** The most causes that are logged for one outage, in case each error has a different text. */
const MAX_CAUSES = 20;

/**
 * One node's view of a shared database. A failure of the connection ends the session, and the next
 * session begins a new lease epoch with `resync`, so there is just one way to recover: read again.
 */
export class PostgresDatabase extends Batcher {
  readonly shared = true;
  readonly node = randomToken();
  readonly #connector: Connector;
  readonly #interests = new Interests(this.node, () => this.#flush());
  readonly #refusals: ThrottledLog | undefined;
  #session: Session | undefined;
  #leaseEpoch = 0;
  #heartbeatTimer: Timer | undefined;
  #heartbeat: Promise<void> | undefined;
  /** Why the last session ended, or the next one does not begin. */
  #lostFor: string | undefined;
  /** A job that met a lasting fault, such as a full disk. The fault is over once the job works. */
  #failed: { readonly job: Job; readonly cause: string } | undefined;
  readonly #loggedCauses = new Set<string>();

  static async open(
    url: string,
    { clock, log, readOnly }: { clock: Clock; log?: Log | undefined; readOnly: boolean },
  ): Promise<Batcher> {
    if (readOnly) return PostgresReader.open(url, log);
    const database = new PostgresDatabase(url, clock, log);
    const connector = database.#connector;
    await (await openSchema(connector, log)).end();
    try {
      await database.#connect();
    } catch (error) {
      await connector.endBackends();
      throw cannotOpen(connector.where, error);
    }
    database.#heartbeatTimer = repeat(
      clock,
      HEARTBEAT,
      () => (database.#heartbeat = database.#keepAlive()),
    );
    return database;
  }

  private constructor(
    url: string,
    private readonly clock: Clock,
    private readonly log: Log | undefined,
  ) {
    super();
    this.#connector = new Connector(url, `presenced ${this.node}`, log);
    this.#refusals = log && new ThrottledLog(log, clock);
  }

  get leaseEpoch(): number | undefined {
    return this.#session?.holdsLease ? this.#leaseEpoch : undefined;
  }

  get fault(): string | undefined {
    if (this.#session?.holdsLease) return this.#failed?.cause;
    return this.#lostFor ?? 'the lease has lapsed';
  }

  override interest(subject: Subject, holder: InterestHolder): Interest {
    return this.#interests.of(subject, holder);
  }

  override async hearAll(subject?: Subject): Promise<() => void> {
    const release = this.#interests.hearAll(subject);
    // If the database is away, the next session adds the topic and ends in `resync`.
    await awaitOpenWriters(this).catch(() => {});
    return release;
  }

  catchUp(): Promise<void> {
    return this.#inSession((session) => session.catchUp());
  }

  protected async runBatch(jobs: readonly Job[]): Promise<unknown[]> {
    const results = await this.#inSession((session) => session.run(jobs));
    for (const [index, job] of jobs.entries()) {
      const result = results[index];
      if (result instanceof StatementError && result.unavailable) this.#refused(job, result);
    }
    return results;
  }

  protected async disconnect(): Promise<void> {
    this.#heartbeatTimer?.cancel();
    await this.#heartbeat;
    const session = this.#session;
    this.#session = undefined;
    this.#interests.sessionEnded();
    this.#refusals?.close();
    const isClosed = await session?.close().then(
      () => true,
      () => session.destroy(),
    );
    if (!isClosed) await this.#connector.endBackends();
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

  /** Sends the pending interests by running a batch. If that fails, the next session does. */
  async #flush(): Promise<void> {
    await this.read('SELECT 1').catch(() => {});
  }

  async #connect(): Promise<void> {
    const session = await Session.open({
      connector: this.#connector,
      node: this.node,
      clock: this.clock,
      interests: this.#interests,
      lost: (error) => this.#lose(session, error),
      changed: (change) => (change ? this.emit('changed', change) : this.emit('resync')),
    });
    this.#leaseEpoch++;
    this.#session = session;
    this.#lostFor = undefined;
    if (this.#interests.isDue) void this.#flush();
  }

  async #keepAlive(): Promise<void> {
    const session = this.#session;
    if (session) await this.#check(session).catch((error: unknown) => this.#lose(session, error));
    if (this.#session) return;
    try {
      await this.#connect();
    } catch (error) {
      this.#lostFor = causeOf(error);
      return this.#logOnce('The database is still unavailable', this.#lostFor);
    }
    if (!this.#failed) this.#recovered();
    this.emit('resync');
  }

  async #check(session: Session): Promise<void> {
    await session.heartbeat();
    this.#interests.sweep();
    const failed = this.#failed;
    if (!failed || (await session.stillFails(failed.job))) return;
    this.#failed = undefined;
    this.#recovered();
  }

  #refused(job: Job, { message: cause, isLasting }: StatementError): void {
    if (!isLasting) return this.#refusals?.write('warn', 'The database is busy', cause, {});
    this.#failed ??= { job, cause };
    this.#logOnce('The database fails', cause);
  }

  #lose(session: Session | undefined, error: unknown): void {
    if (!session || session !== this.#session) return;
    this.#session = undefined;
    session.destroy();
    this.#interests.sessionEnded();
    this.#lostFor = causeOf(error);
    this.#logOnce('Lost the database', this.#lostFor);
  }

  #logOnce(message: string, cause: string): void {
    if (this.#loggedCauses.has(cause) || this.#loggedCauses.size >= MAX_CAUSES) return;
    this.#loggedCauses.add(cause);
    this.log?.warn(message, { error: cause });
  }

  #recovered(): void {
    this.#loggedCauses.clear();
    this.log?.info('The database is back');
  }
}
