import type { Clock } from '../../runtime/clock.js';
import type { Log } from '../../runtime/log.js';
import { ThrottledLog } from '../../runtime/throttled-log.js';
import { formatHostPort } from '../../sip/message/uri.js';
import { logFailure } from '../log-failure.js';
import type { Notified } from './notify-sender.js';
import type { SubscriptionRecord } from './record.js';
import { causeOf, isFailure } from './retry-policy.js';
import type { Termination, TerminationCause } from './termination.js';

/** Ends that somebody asked for or expects. Any other end is logged as a warning. */
const ORDINARY = new Set<TerminationCause>([
  'unsubscribed',
  'expired',
  'rejected',
  'noresource',
  'administrator',
  'user-removed',
  'resource-replaced',
]);

/** Logs why subscriptions end and NOTIFYs fail, at a bounded rate. */
export class SubscriptionLog {
  readonly #log: ThrottledLog;
  /** The ends that have been logged as delayed, since a removal is tried again every second. */
  readonly #delayed = new WeakMap<SubscriptionRecord, TerminationCause>();

  constructor(log: Log, clock: Clock) {
    this.#log = new ThrottledLog(log, clock);
  }

  notified({ record, outcome }: Notified): void {
    if (!isFailure(outcome)) return;
    const detail = outcome.kind === 'unreachable' ? outcome.detail : undefined;
    this.#log.write('warn', 'A NOTIFY failed', causeOf(outcome), fieldsOf(record, detail));
  }

  terminated(record: SubscriptionRecord, termination: Termination): void {
    this.#logEnd('A subscription ended', record, termination);
  }

  /** `delayed` is the end that `error` holds up. Its cause is logged now, as a fault may last. */
  failed(record: SubscriptionRecord, error: unknown, delayed?: Termination): void {
    logFailure(this.#log, 'Cannot serve a subscription', fieldsOf(record), error);
    if (!delayed || this.#delayed.get(record) === delayed.cause) return;
    this.#delayed.set(record, delayed.cause);
    this.#logEnd('A subscription will end once its row can be removed', record, delayed);
  }

  close(): void {
    this.#log.close();
  }

  #logEnd(message: string, record: SubscriptionRecord, { cause, detail }: Termination): void {
    const level = ORDINARY.has(cause) ? 'info' : 'warn';
    this.#log.write(level, message, cause, fieldsOf(record, detail));
  }
}

function fieldsOf({ event, request, dialog: { source } }: SubscriptionRecord, detail?: string) {
  return {
    ...(detail !== undefined && { detail }),
    event,
    resource: request.resource,
    watcher: request.watcher,
    peer: `${source.transport}://${formatHostPort(source.address, source.port)}`,
  };
}
