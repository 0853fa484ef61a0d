// The transitions of a back-end subscription on timers and faults (RFC 6665 §4.1). Each function
// returns the next record, and has no side effect.
import { isEstablished } from '../../sip/dialog/uac.js';
import { TIMER_F } from '../../sip/timers.js';
import type { Path } from './path.js';
import type { BackEndRecord, Fault } from './record.js';

/** Seconds. Bounds how long a restart of the upstream, which UDP does not show, goes unnoticed. */
const EXPIRES = 600;
/** After `immediate` retries, the delay doubles from `first` to `longest` milliseconds. */
const BACK_OFFS = {
  /** For an upstream that is there, and only needs to be asked again. */
  prompt: { immediate: 1, first: 1000, longest: 30_000 },
  /** For an upstream that is away or overloaded. */
  usual: { immediate: 0, first: 1000, longest: 30_000 },
  /** For an answer that only an operator can change. */
  slow: { immediate: 0, first: 30_000, longest: 300_000 },
};

export type BackOffKind = keyof typeof BACK_OFFS;

export function newRecord(node: string, url: string, path: Path): BackEndRecord {
  return {
    node,
    isIdle: false,
    url,
    path,
    state: 'unknown',
    cseq: 0,
    expires: EXPIRES,
    expiresAt: 0,
    awaitsNotify: false,
    isBase: false,
    isResyncing: false,
    faults: 0,
  };
}

/** When the next SUBSCRIBE is due, provided that none is under way. */
export function dueAt(record: BackEndRecord): number {
  const isBeginning = record.notifyBy !== undefined && !isEstablished(record.dialog);
  return record.isFinal || isBeginning ? Infinity : (record.retryAt ?? record.refreshAt ?? 0);
}

/** When `afterTimers` next has something to do. */
export function timeoutAt(record: BackEndRecord): number {
  const canRunOut = isEstablished(record.dialog) || record.document !== undefined;
  return Math.min(record.notifyBy ?? Infinity, canRunOut ? record.expiresAt : Infinity);
}

export function afterTimers(record: BackEndRecord, now: number): BackEndRecord {
  if (now < timeoutAt(record)) return record;
  const isLive = isEstablished(record.dialog);
  if (now < (record.notifyBy ?? Infinity)) {
    // A SUBSCRIBE for the next dialog may be under way, or waiting for its back-off.
    const rest = isLive ? withoutDialog(record, now) : record;
    return { ...rest, document: undefined, fault: { cause: 'expired' } };
  }
  // Some notifiers send no NOTIFY after a refresh, so a good copy lasts while a new dialog begins.
  const document = isLive && !record.isResyncing ? record.document : undefined;
  const detail = record.isResyncing ? 'Full state did not come' : 'The SUBSCRIBE was accepted';
  const ended = { ...withoutDialog(record, now), document };
  return withFault(ended, { cause: 'no-notify', detail }, 'prompt', now);
}

/** After a restart or a takeover, a refresh tells the upstream where this node is. */
export function resumed(record: BackEndRecord, node: string, now: number): BackEndRecord {
  const kept = isEstablished(record.dialog) ? record : withoutDialog(record, now);
  return { ...kept, node, retryAt: now, notifyBy: undefined };
}

/** Moves the record's times along with a system date that was set forward by `step` ms. */
export function afterDateStep(record: BackEndRecord, step: number): BackEndRecord {
  const moved = (time: number | undefined) => (time === undefined ? time : time + step);
  return {
    ...record,
    expiresAt: record.expiresAt + step,
    refreshAt: moved(record.refreshAt),
    retryAt: moved(record.retryAt),
    notifyBy: moved(record.notifyBy),
  };
}

/** The subscription lasts `seconds` from `now`. Refreshes are spread out, and leave time to retry. */
export function lasting(seconds: number, now: number): { expiresAt: number; refreshAt: number } {
  const share = 0.6 + 0.2 * Math.random();
  return { expiresAt: now + seconds * 1000, refreshAt: now + Math.round(seconds * 1000 * share) };
}

/** The copy outlives its dialog for as long as a new one may take, so that watchers see no flicker. */
export function withoutDialog(record: BackEndRecord, now: number): BackEndRecord {
  const isLive = isEstablished(record.dialog);
  return {
    ...record,
    dialog: undefined,
    cseq: 0,
    granted: undefined,
    missedTarget: undefined,
    expiresAt: isLive ? Math.min(record.expiresAt, now + TIMER_F) : record.expiresAt,
    refreshAt: undefined,
    notifyBy: undefined,
    version: undefined,
    isBase: false,
    isResyncing: false,
  };
}

/** The milliseconds to wait after a fault that follows `earlier` ones, cut by up to half at random. */
export function backOff(kind: BackOffKind, earlier: number): number {
  const { immediate, first, longest } = BACK_OFFS[kind];
  if (earlier < immediate) return 0;
  return Math.round(
    Math.min(first * 2 ** (earlier - immediate), longest) * (1 - Math.random() / 2),
  );
}

/** A NOTIFY may have been missed, so this schedules a refresh, which brings the state again. */
export function inDoubt(record: BackEndRecord, fault: Fault, now: number): BackEndRecord {
  const isDue = !record.dialog || record.retryAt !== undefined;
  return isDue ? record : withFault(record, fault, 'usual', now);
}

/** Notes a fault, and when to try again: after a back-off, or `retryAfter` seconds. */
export function withFault(
  record: BackEndRecord,
  fault: Fault,
  kind: BackOffKind,
  now: number,
  retryAfter = 0,
): BackEndRecord {
  const retryAt = now + Math.max(backOff(kind, record.faults), retryAfter * 1000);
  return { ...record, faults: record.faults + 1, fault, retryAt };
}

/**
 * RFC 6665 §4.1.3: a watcher who was refused does not ask again. A shared subscription does, because
 * its watchers stay, and the operator may yet add the extension or the account.
 */
export function refused(
  record: BackEndRecord,
  state: 'rejected' | 'noresource',
  fault: Fault,
  { isShared, now }: { readonly isShared: boolean; readonly now: number },
): BackEndRecord {
  const ended = { ...withoutDialog(record, now), state, document: undefined };
  return isShared ? withFault(ended, fault, 'slow', now) : { ...ended, fault, isFinal: true };
}
