import type { Clock } from '../../runtime/clock.js';
import type { Log } from '../../runtime/log.js';
import { ThrottledLog } from '../../runtime/throttled-log.js';
import type { BackEndKey } from '../../store/tables/back-end-subscriptions.js';
import { logFailure } from '../log-failure.js';
import type { Fault } from './record.js';

export type EndCause = 'no-watcher' | 'no-upstream';

/** For one watcher's subscription, these causes are the other user's choice, and no warning. */
const REFUSALS = new Set(['403', '404', '603', '604', 'rejected', 'noresource']);

/** Logs why back-end subscriptions fail and end, at a bounded rate. */
export class BackEndLog {
  readonly #log: ThrottledLog;

  constructor(log: Log, clock: Clock) {
    this.#log = new ThrottledLog(log, clock);
  }

  faulted(key: BackEndKey, { cause, detail }: Fault): void {
    const level = key.watcher && REFUSALS.has(cause) ? 'info' : 'warn';
    const fields = { ...(detail && { detail }), ...fieldsOf(key) };
    this.#log.write(level, 'A back-end subscription failed', cause, fields);
  }

  ended(key: BackEndKey, cause: EndCause): void {
    this.#log.write('info', 'A back-end subscription ended', cause, fieldsOf(key));
  }

  failed(key: BackEndKey, error: unknown): void {
    logFailure(this.#log, 'Cannot keep a back-end subscription', fieldsOf(key), error);
  }

  close(): void {
    this.#log.close();
  }
}

function fieldsOf({ event, resource, watcher }: BackEndKey) {
  return { event, resource, ...(watcher && { watcher }) };
}
