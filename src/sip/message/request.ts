import type { Flow } from '../flow.js';
import { type NameAddress, parseCSeq, parseNameAddress, type Via } from './headers.js';
import type { SipMessage } from './message.js';
import { Refusal } from './response.js';
import { isToken, parseUnsigned } from './syntax.js';

/** A request that has the fields which every request needs (RFC 3261 §8.1.1). */
export interface SipRequest {
  readonly method: string;
  /** The Request-URI as it was sent. */
  readonly uri: string;
  readonly from: NameAddress;
  readonly to: NameAddress;
  readonly callId: string;
  readonly cseq: number;
  /** The topmost Via. */
  readonly via: Via;
  readonly message: SipMessage;
  readonly flow: Flow;
}

const REQUEST_LINE = /^([^ ]+) ([^\x00-\x20]+) SIP\/(\d+\.\d+)$/i;

export function readRequest(message: SipMessage, via: Via, flow: Flow): SipRequest {
  const [, method = '', uri = '', version] = REQUEST_LINE.exec(message.startLine) ?? [];
  if (!isToken(method)) throw new Refusal(400, 'The request line is malformed');
  if (version !== '2.0') throw new Refusal(505, 'This server speaks SIP/2.0');
  if (message.fault) throw new Refusal(400, message.fault);
  const from = parseNameAddress(required(message, 'from', 'From')) ?? malformed('From');
  const to = parseNameAddress(required(message, 'to', 'To')) ?? malformed('To');
  if (to.parameters.get('tag') === '') malformed('To');
  const callId = required(message, 'call-id', 'Call-ID');
  const cseq = parseCSeq(required(message, 'cseq', 'CSeq')) ?? malformed('CSeq');
  if (cseq.method !== method) throw new Refusal(400, 'CSeq names another method');
  return { method, uri, from, to, callId, cseq: cseq.number, via, message, flow };
}

/** The seconds in Expires, if the request has that field. */
export function requestedExpires({ message }: SipRequest): number | undefined {
  const value = message.header('expires');
  return value === undefined ? undefined : (parseUnsigned(value) ?? malformed('Expires'));
}

function required(message: SipMessage, name: string, title: string): string {
  const value = message.header(name);
  if (!value) throw new Refusal(400, `${title} is missing`);
  if (message.isRepeated(name)) throw new Refusal(400, `${title} is given twice`);
  return value;
}

export function malformed(title: string): never {
  throw new Refusal(400, `${title} is malformed`);
}
