// A back-end subscription after a NOTIFY (RFC 6665 §4.1.3, RFC 5263 §4.5, RFC 4235 §4.3).
import { followNotify, isEstablished, matchesNotify } from '../../sip/dialog/uac.js';
import { readBody } from '../../sip/message/body.js';
import type { SipRequest } from '../../sip/message/request.js';
import { Refusal } from '../../sip/message/response.js';
import { type Parameters, parseParameterised, parseUnsigned } from '../../sip/message/syntax.js';
import { noSubscription } from '../context.js';
import { exceeds } from '../publish/publication.js';
import { LONGEST_RETRY_AFTER } from '../subscribe/retry-policy.js';
import { type CopyFormat, OutOfSync, type VersionedCopy } from './copy.js';
import type { BackEndRecord, Fault } from './record.js';
import { lasting, refused, withFault, withoutDialog } from './transitions.js';

export interface NotifyContext {
  readonly format: CopyFormat;
  readonly limits: { readonly maxMessageSize: number; readonly maxDocumentSize: number };
  readonly isShared: boolean;
  readonly now: number;
}

export interface Notified {
  readonly record: BackEndRecord;
  /** The response, if it is not 200. The record is committed all the same. */
  readonly refusal?: Refusal | undefined;
}

const REASONS = ['deactivated', 'probation', 'rejected', 'timeout', 'giveup', 'noresource'];

export function subscriptionStateOf({ message }: SipRequest): {
  state: string;
  parameters: Parameters;
} {
  const { value, parameters } = parseParameterised(
    message.header('subscription-state') ?? 'active',
  );
  return { state: value.toLowerCase(), parameters };
}

/** Throws a Refusal for a NOTIFY that changes nothing. */
export function afterNotify(
  before: BackEndRecord | undefined,
  request: SipRequest,
  context: NotifyContext,
): Notified {
  const event = parseParameterised(request.message.header('event') ?? '').value.toLowerCase();
  if (!before?.dialog || !matchesNotify(before.dialog, request) || event !== context.format.event)
    throw noSubscription();
  const { remoteSequence } = before.dialog;
  // A NOTIFY comes again if this server committed it, and stopped before it could answer.
  if (request.cseq === remoteSequence) return { record: before };
  if (request.cseq < remoteSequence) {
    const refusal = new Refusal(500, `CSeq went back from ${remoteSequence} to ${request.cseq}`);
    const fault = { cause: 'old-version', detail: refusal.message };
    return { record: resyncing(before, fault, context.now), refusal };
  }

  const { state, parameters } = subscriptionStateOf(request);
  if (state === 'terminated') return { record: terminated(before, parameters, context) };
  const record: BackEndRecord = {
    ...before,
    dialog: followNotify(before.dialog, request),
    // A state that RFC 6665 does not know, such as `waiting`, authorizes nobody.
    state: state === 'active' ? 'active' : 'pending',
  };
  const lifetime = lifetimeAfter(before, parameters, context.now);
  try {
    const copy = copyAfter(before, request, context);
    const inSync = { awaitsNotify: false, notifyBy: undefined, isResyncing: false };
    // A NOTIFY does not clear the fault of a refresh that has failed.
    const cleared = before.retryAt === undefined && { faults: 0, fault: undefined };
    return { record: { ...record, ...lifetime, ...copy, ...inSync, ...cleared } };
  } catch (error) {
    if (!(error instanceof OutOfSync || error instanceof Refusal)) throw error;
    // An unusable body must not prolong the life of the copy.
    const begun = !isEstablished(before.dialog) && { ...lifetime, document: undefined };
    const cause = error instanceof Refusal ? 'bad-body' : error.kind;
    const lost = { ...record, ...begun, isBase: false };
    // RFC 5263 §4.5: a version gap or a failed patch is not reported to the notifier.
    const refusal = error instanceof Refusal ? error : undefined;
    return { record: resyncing(lost, { cause, detail: error.message }, context.now), refusal };
  }
}

/** Asks for full state once. If the numbers stay behind, the notifier has probably restarted. */
function resyncing(record: BackEndRecord, fault: Fault, now: number): BackEndRecord {
  if (!record.isResyncing) return withFault({ ...record, isResyncing: true }, fault, 'prompt', now);
  const hasLostCount = fault.cause === 'old-version' && record.awaitsNotify;
  return hasLostCount ? withFault(withoutDialog(record, now), fault, 'prompt', now) : record;
}

function copyAfter(
  before: BackEndRecord,
  { message }: SipRequest,
  { format, limits }: NotifyContext,
): VersionedCopy {
  const isBlank = message.body.every((byte) => byte === 13 || byte === 10);
  const body = isBlank ? undefined : readBody(message, format.types, limits.maxMessageSize);
  // RFC 6665 §4.2.1.2: a NOTIFY without a body says that the resource has no state.
  if (!body) return { document: undefined, isBase: true };
  const copy = format.apply(body, before);
  if (exceeds([{ document: copy.document ?? '' }], limits.maxDocumentSize))
    throw new Refusal(413, `A document may have ${limits.maxDocumentSize} bytes`);
  return copy;
}

/** The `expires` parameter sets the lifetime, but a NOTIFY never postpones the next refresh. */
function lifetimeAfter(record: BackEndRecord, parameters: Parameters, now: number) {
  const said = parseUnsigned(parameters.get('expires') ?? '') || undefined;
  if (!said && isEstablished(record.dialog)) return undefined;
  const seconds = Math.min(said ?? record.granted ?? Infinity, record.expires);
  const { expiresAt, refreshAt } = lasting(seconds, now);
  return { expiresAt, refreshAt: Math.min(record.refreshAt ?? Infinity, refreshAt) };
}

function terminated(
  record: BackEndRecord,
  parameters: Parameters,
  context: NotifyContext,
): BackEndRecord {
  const reason = parameters.get('reason')?.toLowerCase() ?? '';
  const fault = { cause: REASONS.includes(reason) ? reason : 'terminated' };
  if (reason === 'rejected') return refused(record, reason, fault, context);
  if (reason === 'noresource' || reason === 'invariant')
    return refused(record, 'noresource', fault, context);
  const ended = withoutDialog(record, context.now);
  if (reason === 'deactivated' || reason === 'timeout')
    return withFault(ended, fault, 'prompt', context.now);
  const retryAfter = parseUnsigned(parameters.get('retry-after') ?? '');
  const backOff = reason === 'probation' && retryAfter === undefined ? 'slow' : 'usual';
  return withFault(
    ended,
    fault,
    backOff,
    context.now,
    Math.min(retryAfter ?? 0, LONGEST_RETRY_AFTER),
  );
}
