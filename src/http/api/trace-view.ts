// Recorded messages as the API shows them. All their text passes through `redact` here.
import { parseCSeq, parseNameAddress } from '../../sip/message/headers.js';
import type { SipMessage } from '../../sip/message/message.js';
import { redact } from '../../sip/message/redact.js';
import { fromWire, parseParameterised } from '../../sip/message/syntax.js';
import { addressOnWire, formatHostPort } from '../../sip/message/uri.js';
import type { Exchange, MessageSummary } from './trace-schemas.js';
import type { Advice, Adviser } from '../../admin/advice/adviser.js';
import { etagOf } from '../../admin/trace/etag-chain.js';
import { bodyText, parseRecord, type Recorded } from '../../admin/trace/recorded.js';
import { redacted } from '../../admin/trace/redacted.js';
import type { Trace } from '../../admin/trace/trace.js';

/** How many records to search for the other half of a transaction. */
const REACH = 1000;
const MAX_LABEL = 300;
/** The most bytes of a compressed body to inflate in order to name its form in a list. */
const MAX_PEEKED = 1 << 14;

/** The advice on each message that has some, keyed by the message's id. */
export type AdviceById = ReadonlyMap<number, readonly Advice[]>;

export async function adviceById(adviser: Adviser): Promise<AdviceById> {
  const byId = new Map<number, Advice[]>();
  for (const advice of await adviser.review()) {
    byId.set(advice.messageId, [...(byId.get(advice.messageId) ?? []), advice]);
  }
  return byId;
}

export function summarise(record: Recorded, advice: AdviceById): MessageSummary {
  const message = parseRecord(record);
  const { startLine, isResponse } = message;
  const { cause } = record;
  const [first = '', second = '', ...rest] = label(fromWire(startLine)).split(' ');
  const user = (field: string) => addressOnWire(parseNameAddress(field)?.uri ?? '');
  const type = parseParameterised(message.header('content-type') ?? '').value.toLowerCase();
  const root = /[<:]pidf-(diff|full)[\s>/]/.exec(bodyText(message, MAX_PEEKED))?.[1];
  const form =
    root && type.includes('pidf-diff') ? `pidf-${root}` : type.replace(/^.*\/|\+xml$/g, '');
  return {
    id: record.id,
    time: new Date(record.time).toISOString(),
    direction: record.direction,
    peer: `${record.transport}://${formatHostPort(record.address, record.port)}`,
    method: isResponse ? label(parseCSeq(message.header('cseq') ?? '')?.method ?? '') : first,
    ...(isResponse && { status: parseInt(second) || 0, reason: rest.join(' ') }),
    from: user(message.header('from') ?? ''),
    to: user(message.header('to') ?? ''),
    callId: callIdOf(message),
    etag: etagOf(message),
    form: message.body.length > 0 ? label(form) : undefined,
    bodyBytes: message.body.length,
    cause: cause && label(cause.code ? `${cause.code}: ${cause.message}` : cause.message),
    advice: advice.get(record.id)?.map((each) => ({ ...each, message: redact(each.message) })),
  };
}

export function callIdOf(message: SipMessage): string | undefined {
  const callId = message.header('call-id');
  return callId && redact(fromWire(callId));
}

/** All that the API shows of one message. */
export function searchableText(record: Recorded, advice: AdviceById): string {
  const { head, body, peer, from, to, status = 0, advice: advised = [] } = whole(record, advice);
  const { code, message, operation } = record.cause ?? {};
  const isRefusal = message !== undefined || (status >= 300 && status !== 401);
  const cause = isRefusal ? ['refused', code, message, operation] : [];
  return [head, body, peer, from, to]
    .concat(cause.map((text) => text && redact(text)))
    .concat(advised.flatMap((each) => [each.code, each.message, each.reference]))
    .join('\n');
}

/** A message with the other half of its transaction. */
export function exchangeOf(trace: Trace, record: Recorded, advice: AdviceById): Exchange {
  const { isResponse } = parseRecord(record);
  const other = counterpart(trace, record, isResponse ? -1 : 1);
  const [request, response] = isResponse ? [other, record] : [record, other];
  const cause = response?.cause;
  return {
    request: request && whole(request, advice),
    response: response && whole(response, advice),
    cause: cause && {
      ...cause,
      message: redact(cause.message),
      operation: cause.operation && redact(cause.operation),
    },
    before: request?.before && redact(request.before),
    after: request?.after && redact(request.after),
  };
}

function counterpart(trace: Trace, record: Recorded, step: 1 | -1): Recorded | undefined {
  const message = parseRecord(record);
  const callId = message.header('call-id') ?? '';
  for (let distance = 1; distance <= REACH; distance++) {
    const candidate = trace.get(record.id + step * distance);
    if (!candidate) break;
    if (candidate.direction === record.direction || !candidate.bytes.includes(callId)) continue;
    const other = parseRecord(candidate);
    const agree = (name: string) => other.header(name) === message.header(name);
    const isFinal = !/^\S+ 1/.test(other.startLine);
    if (other.isResponse !== message.isResponse && isFinal && agree('call-id') && agree('cseq')) {
      return candidate;
    }
  }
  return undefined;
}

function whole(record: Recorded, advice: AdviceById): NonNullable<Exchange['request']> {
  const { head, text } = redacted(parseRecord(record));
  return { ...summarise(record, advice), head: fromWire(head).trimEnd(), body: text };
}

function label(text: string): string {
  return redact(text).slice(0, MAX_LABEL);
}
