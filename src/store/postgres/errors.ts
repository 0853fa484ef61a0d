// What an error of PostgreSQL means for a node, by its SQLSTATE.
import pg from 'pg';
import { messageOf } from '../../runtime/log.js';
import { StorageError } from '../database.js';

/** Failures of the connection (08, 57), and a server that is read-only or has ended the session. */
const LOST = /^(08|57|25006|25P03)/;
/** No disk or memory (53), failed I/O (58), damage (XX), and a lost right, table or function. */
const BROKEN = /^(53|58|XX|42501|42P01|42883)/;
/** A deadlock (40), a lock that another session holds, or a statement whose preparing failed (26). */
const BUSY = /^(40|55P03|26000)/;

/** PostgreSQL refused a statement, so it certainly had no effect. */
export class StatementError extends StorageError {
  /** The fault is the database's, and lasts until somebody repairs it. */
  readonly isLasting: boolean;

  constructor({ message, code = '' }: pg.DatabaseError) {
    const advice = /^XX00[12]/.test(code) ? ': restore the database from a backup' : '';
    super(message + advice, BROKEN.test(code) || BUSY.test(code));
    this.isLasting = BROKEN.test(code);
  }
}

/** Returns the error of a refused statement. Throws any other, whose outcome is unknown. */
export function asResult(error: unknown): StatementError {
  if (!(error instanceof pg.DatabaseError) || LOST.test(error.code ?? '08')) throw error;
  return new StatementError(error);
}

export function hasCode(error: unknown, ...codes: string[]): boolean {
  return error instanceof pg.DatabaseError && codes.includes(error.code ?? '');
}

export function causeOf(error: unknown): string {
  // Node tries every address of a host, and gathers their errors under an empty message.
  const cause = messageOf(error instanceof AggregateError ? (error.errors[0] as unknown) : error);
  if (cause !== 'Query read timeout') return cause;
  return 'no answer in time: look for a synchronous standby that is away, a lock or a lost route';
}

export function cannotOpen(where: string, error: unknown): StorageError {
  return new StorageError(`Cannot open the database ${where}: ${causeOf(error)}`, true);
}
