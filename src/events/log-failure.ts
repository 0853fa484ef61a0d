import { messageOf } from '../runtime/log.js';
import type { ThrottledLog } from '../runtime/throttled-log.js';
import { StorageError } from '../store/database.js';

/** Whether the store has already logged the cause of `error`, once for all who meet it. */
export function isUnavailable(error: unknown): boolean {
  return error instanceof StorageError && error.unavailable;
}

/** Logs an error of this server's own, as opposed to one of a peer. */
export function logFailure(
  log: ThrottledLog,
  message: string,
  fields: Record<string, unknown>,
  error: unknown,
): void {
  if (isUnavailable(error)) return;
  const cause = error instanceof StorageError ? 'storage' : 'internal-error';
  log.write('warn', message, cause, { ...fields, error: messageOf(error) });
}
