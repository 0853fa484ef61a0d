import type pg from 'pg';
import type { Clock } from '../../runtime/clock.js';
import type { Job } from '../batcher.js';
import type { RemoteChange } from '../database.js';
import { BatchRunner } from './batch.js';
import { type Connector, drop, endEarlierBackends, DATABASE_TIMEOUT } from './connection.js';
import type { Interests } from './interests.js';
import { decodeNotification } from './notifications.js';
import { requireSchema } from './schema.js';

/** The milliseconds after its last heartbeat at which a node may be declared dead. */
const LEASE = 8000;
/** A node stops trusting its lease this long before the lease ends. */
const MARGIN = 1000;

/** Milliseconds. Leaves time to retry writes one by one before the database counts as lost. */
const LOCK_TIMEOUT = 1500;
/** The most interests of dead nodes that one heartbeat removes. */
const REMOVED_PER_BEAT = 5000;

const LEASE_END = `now() + interval '${LEASE} milliseconds'`;
const TAKE_LEASE = `INSERT INTO nodes (id, alive_until, hears_all) VALUES ($1, ${LEASE_END}, FALSE)
  ON CONFLICT (id) DO UPDATE SET alive_until = excluded.alive_until`;
const EXTEND_LEASE = `UPDATE nodes SET alive_until = ${LEASE_END}
  WHERE id = $1 AND alive_until IS NOT NULL`;

export interface SessionContext {
  readonly connector: Connector;
  readonly node: string;
  readonly clock: Clock;
  readonly interests: Interests;
  /** Another node has changed these rows, or unknown rows if `change` is undefined. */
  changed(change: RemoteChange | undefined): void;
  lost(error: unknown): void;
}

/**
 * A node's two connections: `work` for queries, and `watch` for notifications and the lease.
 * Losing either connection ends the session.
 */
export class Session {
  readonly #batches: BatchRunner;
  readonly #probes: BatchRunner;
  readonly #openedAt: number;
  #heldUntil: number | undefined;
  #barrier: Promise<unknown> | undefined;
  #interestsSent: Promise<void> | undefined;

  static async open(context: SessionContext): Promise<Session> {
    const { connector } = context;
    const config = { pipeline: true, query_timeout: DATABASE_TIMEOUT };
    const work = await connector.find(config);
    let watch: pg.Client | undefined;
    try {
      await endEarlierBackends(work, connector.name);
      watch = await connector.connectSecond(work, config);
      const session = new Session(work, watch, context);
      await session.#begin();
      return session;
    } catch (error) {
      drop(work);
      if (watch) drop(watch);
      throw error;
    }
  }

  private constructor(
    private readonly work: pg.Client,
    private readonly watch: pg.Client,
    private readonly context: SessionContext,
  ) {
    this.#batches = new BatchRunner(work);
    this.#probes = new BatchRunner(watch);
    this.#openedAt = context.clock.monotonic();
  }

  get holdsLease(): boolean {
    return this.context.clock.monotonic() < (this.#heldUntil ?? -Infinity);
  }

  /** Runs a batch, after the interests that its reads rely on. */
  async run(jobs: readonly Job[]): Promise<unknown[]> {
    const { interests } = this.context;
    if (!interests.isDue) return this.#batches.run(jobs);
    const sent = (this.#interestsSent = interests.send(this.work));
    return (await Promise.all([sent, this.#batches.run(jobs)]))[1];
  }

  stillFails(job: Job): Promise<boolean> {
    return this.#probes.stillFails(job);
  }

  /** Renews the lease and looks for dead nodes. Throws if the lease has lapsed meanwhile. */
  async heartbeat(): Promise<void> {
    if (!this.holdsLease) throw new Error('this node was silent for too long');
    await this.#renew();
    // After an outage every lease has lapsed, so give the other nodes time to reconnect.
    if (this.context.clock.monotonic() < this.#openedAt + LEASE) return;
    await this.watch.query(
      `UPDATE nodes SET alive_until = NULL WHERE id IN (
         SELECT id FROM nodes WHERE alive_until < now() FOR NO KEY UPDATE SKIP LOCKED)`,
    );
    // The lock keeps a node that comes back from adding its interests while they are removed.
    await this.watch.query(
      `DELETE FROM node_interests WHERE ctid = ANY (ARRAY(
         SELECT own.ctid
         FROM (SELECT id FROM nodes WHERE alive_until IS NULL FOR NO KEY UPDATE SKIP LOCKED) dead,
           LATERAL (SELECT ctid FROM node_interests WHERE node = dead.id
             ORDER BY topic LIMIT ${REMOVED_PER_BEAT}) own
         LIMIT ${REMOVED_PER_BEAT}))`,
    );
    await this.watch.query(
      `DELETE FROM nodes WHERE id IN (SELECT id FROM nodes WHERE alive_until IS NULL
         AND NOT EXISTS (SELECT 1 FROM subscriptions WHERE node = nodes.id)
         AND NOT EXISTS (SELECT 1 FROM back_end_subscriptions WHERE node = nodes.id)
         FOR UPDATE SKIP LOCKED)`,
    );
  }

  /** An empty query suffices: PostgreSQL delivers pending notifications before a reply ends. */
  async catchUp(): Promise<void> {
    await (this.#barrier ??= new Promise(setImmediate).then(async () => {
      this.#barrier = undefined;
      await Promise.all([this.watch.query(''), this.#interestsSent]);
      this.context.interests.doubt();
    }));
  }

  /** Gives up the lease, so that other nodes take over at once. */
  async close(): Promise<void> {
    const { node } = this.context;
    await this.watch.query('UPDATE nodes SET alive_until = NULL WHERE id = $1', [node]);
    await Promise.all([this.work.end(), this.watch.end()]);
  }

  destroy(): void {
    for (const client of [this.work, this.watch]) drop(client);
  }

  async #begin(): Promise<void> {
    const { work, watch, context } = this;
    await requireSchema(work);
    await Promise.all([configure(work, context.node), configure(watch, context.node)]);
    watch.on('notification', ({ payload = '' }) => {
      const { origin, change } = decodeNotification(payload);
      if (origin !== context.node) context.changed(change);
    });
    const ownChannel = watch.escapeIdentifier(`presenced ${context.node}`);
    await watch.query(`LISTEN presenced; LISTEN ${ownChannel}`);
    await this.#renew();
    await context.interests.restore(work, () => this.#renew());
    for (const client of [work, watch]) client.on('error', (error) => context.lost(error));
  }

  async #renew(): Promise<void> {
    const asked = this.context.clock.monotonic();
    const isFirst = this.#heldUntil === undefined;
    const { rowCount } = await this.watch.query(isFirst ? TAKE_LEASE : EXTEND_LEASE, [
      this.context.node,
    ]);
    // `holdsLease` misses a lapse during a suspend, when the monotonic clock stands still.
    if (rowCount === 0) throw new Error('another node has declared this one dead');
    // A lease that lapsed during the query stays lapsed: another node may have taken over.
    if (isFirst || this.holdsLease) this.#heldUntil = asked + LEASE - MARGIN;
  }
}

/** The triggers rely on READ COMMITTED, in which each of their statements sees the newest rows. */
async function configure(client: pg.Client, node: string): Promise<void> {
  await client.query(
    `SELECT set_config('presenced.origin', $1, false),
       set_config('default_transaction_isolation', 'read committed', false),
       set_config('idle_in_transaction_session_timeout', $2, false),
       set_config('lock_timeout', $3, false),
       CASE WHEN current_setting('synchronous_commit') = 'off'
         THEN set_config('synchronous_commit', 'on', false) END`,
    [node, DATABASE_TIMEOUT / 2, LOCK_TIMEOUT],
  );
}
