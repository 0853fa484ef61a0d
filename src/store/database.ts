import type { EventEmitter } from 'node:events';
import { type Log, messageOf } from '../runtime/log.js';
import type { Interest, InterestHolder, Subject } from './interest.js';

export type Value = string | number | null;

export interface Step {
  readonly sql: string;
  readonly values: readonly Value[];
  /** The whole transaction is undone if this step changes no row. */
  readonly required?: boolean;
}

/** Names the rows that another node has changed. To learn what they hold now, read them. */
export type RemoteChange =
  | { readonly table: 'publications'; readonly event: string; readonly resource: string }
  | {
      readonly table: 'subscriptions';
      readonly event: string;
      readonly resource: string;
      readonly id: string;
      /** The node that owns the subscription, or owned it last. */
      readonly node: string;
    }
  | {
      readonly table: 'documents';
      readonly auid: string;
      readonly user: string;
      readonly name: string;
    }
  | { readonly table: 'waiting_watchers' | 'bindings'; readonly resource: string }
  | { readonly table: 'users' | 'shared_lists' | 'mailbox_members'; readonly resource: string }
  | {
      readonly table: 'back_end_subscriptions';
      readonly event: string;
      readonly resource: string;
      readonly watcher: string;
    };

export interface DatabaseEvents {
  /** For the subjects of `interest`, only changes that this node has asked to hear of. */
  changed: [change: RemoteChange];
  /** A `changed` event may have been lost, so anything may have changed. */
  resync: [];
  committed: [milliseconds: number];
}

/**
 * The storage interface. The classes in `tables/` speak to it in the SQL that SQLite and
 * PostgreSQL share, with `?` for values. A write resolves only once it is durable, and a read sees
 * only what is durable. Writes that are issued together share a commit.
 */
export interface Database extends EventEmitter<DatabaseEvents> {
  /** Whether other nodes write too, so that a cache can be behind. */
  readonly shared: boolean;
  /** Names this server in the rows that it owns. */
  readonly node: string;
  /**
   * While this number is unchanged, no other node considers this node dead and no `changed` event
   * is lost. Undefined while the lease is in doubt, and `resync` announces the next epoch.
   */
  readonly leaseEpoch: number | undefined;
  /** Why the database cannot be used at present. It clears without any request being made. */
  readonly fault: string | undefined;
  read<Row>(sql: string, ...values: Value[]): Promise<Row[]>;
  /** Resolves to the number of rows changed. */
  write(sql: string, ...values: Value[]): Promise<number>;
  writeReturning<Row>(sql: string, ...values: Value[]): Promise<Row[]>;
  /** All steps or none. Resolves to false if a required step changed nothing. */
  transaction(steps: readonly Step[]): Promise<boolean>;
  /** Lets a part of the server ask for `changed` events about the addresses that it holds. */
  interest(subject: Subject, holder: InterestHolder): Interest;
  /** Asks for `changed` events about every address, of one subject or of all, until the result is called. */
  hearAll(subject?: Subject): Promise<() => void>;
  /** Resolves once the `changed` events for everything committed so far have been emitted. */
  catchUp(): Promise<void>;
  /** Rejects unless a write can be committed. */
  check(): Promise<void>;
  close(): Promise<void>;
}

/** A write that fails with this error may still have been committed: drop its cached rows. */
export class StorageError extends Error {
  override readonly name = 'StorageError';

  constructor(
    message: string,
    /** The database cannot be reached, so trying later may help. */
    readonly unavailable = false,
  ) {
    super(message);
  }
}

/** Whether `error` comes from a fault of the database, whose cause the store has logged already. */
export function isUnavailable(error: unknown): boolean {
  return error instanceof StorageError && error.unavailable;
}

/** Logs why a job in the background failed, unless the store has logged the cause already. */
export function warnUnlessUnavailable(
  log: Log,
  message: string,
  error: unknown,
  fields?: Record<string, unknown>,
): void {
  if (!isUnavailable(error)) log.warn(message, { ...fields, error: messageOf(error) });
}
