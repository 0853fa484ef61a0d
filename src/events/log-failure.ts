import { messageOf } from '../runtime/log.js';
import type { ThrottledLog } from '../runtime/throttled-log.js';
import { isUnavailable, StorageError } from '../store/database.js';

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
