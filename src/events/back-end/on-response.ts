// A back-end subscription after the outcome of its SUBSCRIBE (RFC 6665 §4.1.2).
import { followContact } from '../../sip/dialog/dialog.js';
import { followFirstResponse, isEstablished } from '../../sip/dialog/uac.js';
import type { SipMessage } from '../../sip/message/message.js';
import { fromWire, parseUnsigned } from '../../sip/message/syntax.js';
import { TIMER_F } from '../../sip/timers.js';
import {
  causeOf,
  type Failure,
  FATAL_STATUSES,
  LONGEST_RETRY_AFTER,
  retryAfterOf,
} from '../subscribe/retry-policy.js';
import type { BackEndRecord } from './record.js';
import { lasting, refused, withFault, withoutDialog } from './transitions.js';

export interface Attempt {
  /** Whether the SUBSCRIBE was sent within a dialog. */
  readonly isRefresh: boolean;
  readonly isShared: boolean;
  readonly now: number;
}

const REJECTED = new Set([403, 603]);
/** The upstream has no such resource, or cannot serve it as this server asks. */
const NO_RESOURCE = new Set([404, 405, 406, 410, 414, 416, 421, 482, 483, 484, 485, 489, 501, 604]);
/** The statuses below 500 that may clear without an operator's help. */
const TRANSIENT = new Set([408, 480, 481, 486, 491]);
const MAX_DETAIL_LENGTH = 200;

export function afterOutcome(
  record: BackEndRecord,
  outcome: Failure,
  attempt: Attempt,
): BackEndRecord {
  const { isRefresh, now } = attempt;
  // §4.1.2.2: after most failures of a refresh, the subscription still lasts until it runs out.
  const kept = isEstablished(record.dialog) ? record : withoutDialog(record, now);
  if (outcome.kind !== 'response') {
    const detail = outcome.kind === 'unreachable' ? outcome.detail : undefined;
    const missedTarget = isRefresh && !record.missedTarget;
    return withFault({ ...kept, missedTarget }, { cause: causeOf(outcome), detail }, 'usual', now);
  }
  const { status, message } = outcome;
  if (status < 300) return accepted(record, message, attempt);
  const minExpires = parseUnsigned(message.header('min-expires') ?? '') ?? 0;
  if (status === 423 && minExpires > record.expires && minExpires <= LONGEST_RETRY_AFTER)
    return { ...record, expires: minExpires, retryAt: now };

  const fault = { cause: causeOf(outcome), detail: detailOf(message) };
  const retryAfter = retryAfterOf(message) / 1000;
  if (REJECTED.has(status)) return refused(record, 'rejected', fault, attempt);
  if (isRefresh && FATAL_STATUSES.has(status))
    return withFault(withoutDialog(record, now), fault, 'prompt', now, retryAfter);
  if (NO_RESOURCE.has(status)) return refused(record, 'noresource', fault, attempt);
  const backOff = status >= 500 || TRANSIENT.has(status) ? 'usual' : 'slow';
  return withFault(kept, fault, backOff, now, retryAfter);
}

function accepted(record: BackEndRecord, response: SipMessage, attempt: Attempt): BackEndRecord {
  const { dialog, expires, awaitsNotify } = record;
  const { isRefresh, now } = attempt;
  const granted = Math.min(parseUnsigned(response.header('expires') ?? '') ?? expires, expires);
  const follow = isRefresh ? followContact : followFirstResponse;
  const lifetime = lasting(granted, now);
  // A NOTIFY that has overtaken the response may have granted less.
  const isCut = record.refreshAt !== undefined && record.expiresAt < lifetime.expiresAt;
  return {
    ...record,
    dialog: dialog && follow(dialog, response),
    // Before its first NOTIFY, a dialog cannot be refreshed and must not prolong an older copy.
    ...(isEstablished(dialog) ? !isCut && lifetime : { granted }),
    notifyBy: awaitsNotify ? now + TIMER_F : undefined,
  };
}

function detailOf(response: SipMessage): string {
  const text = response.header('warning') ?? response.startLine.replace(/^\S+ \d+ ?/, '');
  return fromWire(text.slice(0, MAX_DETAIL_LENGTH));
}
