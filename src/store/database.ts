import type { EventEmitter } from 'node:events';

export type Value = string | number | null;

export interface Step {
  readonly sql: string;
  readonly values: readonly Value[];
  /** The whole transaction is undone if this step changes no row. */
  readonly required?: boolean;
}

export interface DatabaseEvents {
  /** Another node changed the rows of `table` that `key` names. Only a hint: read to learn more. */
  changed: [table: string, key: string];
  /** Hints may have been lost, so anything may have changed. */
  resync: [];
  committed: [milliseconds: number];
}

/**
 * The storage interface. The tables beside this file speak to it in the SQL that SQLite and
 * PostgreSQL share, with `?` for values. A write resolves only once it is durable, and a read sees
 * only what is durable. Writes that are issued together share a commit.
 */
export interface Database extends EventEmitter<DatabaseEvents> {
  /** Whether other nodes write too, so that a cache can be behind. */
  readonly shared: boolean;
  /** Names this server in the rows that it owns. */
  readonly node: string;
  /**
   * While this number stands, no other node takes this one for dead and no hint is lost. It is
   * undefined while that is in doubt; `resync` announces the next.
   */
  readonly leaseEpoch: number | undefined;
  read<Row>(sql: string, ...values: Value[]): Promise<Row[]>;
  /** Resolves to the number of rows changed. */
  write(sql: string, ...values: Value[]): Promise<number>;
  writeReturning<Row>(sql: string, ...values: Value[]): Promise<Row[]>;
  /** All steps or none. Resolves to false if a required step changed nothing. */
  transaction(steps: readonly Step[]): Promise<boolean>;
  /** Resolves once the hints for everything committed so far have been emitted. */
  catchUp(): Promise<void>;
  /** Rejects unless a write can be committed. */
  check(): Promise<void>;
  close(): Promise<void>;
}

/** After a write fails with this, its outcome may be unknown: drop what is cached of its rows. */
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
