import type { Compositor } from '../events/publish/compositor.js';
import type { Notifier } from '../events/subscribe/notifier.js';
import type { Registrations } from '../registrar/registrations.js';
import { type Clock, repeat, type Timer } from '../runtime/clock.js';
import { KeyedMutex } from '../runtime/keyed-mutex.js';
import type { Log } from '../runtime/log.js';
import { type Database, warnUnlessUnavailable } from '../store/database.js';
import { type Removal, RemovalTable } from '../store/tables/removals.js';

export interface UserRemovalOptions {
  readonly database: Database;
  readonly clock: Clock;
  readonly log: Log;
  readonly compositor: Compositor;
  readonly notifier: Notifier;
  readonly registrations: Registrations;
  readonly invalidateCredentials: () => void;
  readonly settings: { readonly auth: boolean };
}

/** Milliseconds between polls, since SQLite does not report another process's writes. */
const POLL_INTERVAL = 500;
/** Milliseconds until no node has the old credentials, or a request authenticated with them. */
const SETTLING_TIME = 2000;

/** Brings the running server in line with the removals of users, whichever process made them. */
export class UserRemovals {
  readonly #table: RemovalTable;
  readonly #mutex = new KeyedMutex();
  /** When this node first followed up each pending removal, by its id. */
  #noticedAt = new Map<string, number>();
  #poller: Timer | undefined;

  constructor(private readonly options: UserRemovalOptions) {
    this.#table = new RemovalTable(options.database);
  }

  /** Resolves when the subscriptions that were revoked while the server was stopped have ended. */
  start(): Promise<void> {
    this.#poller = repeat(this.options.clock, POLL_INTERVAL, () => this.followUp());
    return this.#run(() => this.#endRevoked());
  }

  stop(): void {
    this.#poller?.cancel();
    this.#poller = undefined;
  }

  /** Never rejects: a failure is logged, and the next poll tries again. */
  followUp(): Promise<void> {
    return this.#run(async () => {
      const pending = await this.#table.pending();
      const noticed = await Promise.all(
        pending.map(async (removal) => [removal.id, await this.#advance(removal)] as const),
      );
      this.#noticedAt = new Map(noticed);
      await this.#endRevoked();
    });
  }

  #run(job: () => Promise<void>): Promise<void> {
    const { database, log } = this.options;
    return this.#mutex.run('', async () => {
      if (!this.#poller || database.fault !== undefined) return;
      await job().catch((error: unknown) => {
        if (this.#poller) warnUnlessUnavailable(log, 'Cannot follow up a removed user', error);
      });
    });
  }

  /** Acts on a removal at once, and again after `SETTLING_TIME`. Resolves to its `#noticedAt`. */
  async #advance(removal: Removal): Promise<number> {
    const { clock, log, settings, invalidateCredentials } = this.options;
    const now = clock.monotonic();
    const noticedAt = this.#noticedAt.get(removal.id);
    if (noticedAt !== undefined && now - noticedAt < SETTLING_TIME) return noticedAt;
    invalidateCredentials();
    // Cached credentials may have let the user's phones in after the removal was committed.
    if (settings.auth) await this.#table.sweep(removal.address);
    await this.#announce(removal);
    if (noticedAt !== undefined) await this.#table.finish(removal.id);
    else
      log.info('A user was removed', { user: removal.address, purged: removal.documents.length });
    return noticedAt ?? now;
  }

  /** Tells caches and listeners of the removed rows, as if another node had removed them. */
  async #announce({ address, documents, awaited, shared }: Removal): Promise<void> {
    const { database, compositor, registrations } = this.options;
    await Promise.all([...compositor.packages.values()].map((each) => each.invalidate(address)));
    registrations.changes.tell(address);
    for (const key of documents) database.emit('changed', { table: 'documents', ...key });
    for (const change of shared) database.emit('changed', change);
    for (const resource of [address, ...awaited])
      database.emit('changed', { table: 'waiting_watchers', resource });
  }

  async #endRevoked(): Promise<void> {
    const { notifier } = this.options;
    const revoked = await this.#table.revoked();
    if (revoked.length === 0) return;
    await Promise.all(
      revoked.map(({ id, reason }) => notifier.terminate(id, reason, 'user-removed')),
    );
    await this.#table.forgetEnded();
  }
}
