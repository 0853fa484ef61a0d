import type { Peer } from '../../sip/flow.js';
import { readBody } from '../../sip/message/body.js';
import { endOfHead, SipMessage } from '../../sip/message/message.js';
import { parseParameterised } from '../../sip/message/syntax.js';
import { decodeXml } from '../../xml/decode.js';

/** Why this server refused a request. The last three fields describe a patch that failed. */
export interface Cause {
  readonly message: string;
  readonly code?: string | undefined;
  readonly operation?: string | undefined;
  readonly line?: number | undefined;
}

/** One message as it travelled. Parsing and redaction wait until the trace is read. */
export interface Recorded extends Peer {
  readonly id: number;
  readonly time: number;
  readonly direction: 'in' | 'out';
  /** The server's `host:port`, as it names itself to this peer. */
  readonly sentBy: string;
  /** One character for each byte. */
  readonly bytes: string;
  /** Set on a response that refuses a request. */
  readonly cause?: Cause | undefined;
  /** Set on a PUBLISH: the stored document before and after the request. */
  readonly before?: string | undefined;
  readonly after?: string | undefined;
}

/** The most bytes of a compressed body to inflate. */
export const MAX_INFLATED = 1 << 20;

export function parseRecord({ bytes }: Recorded): SipMessage {
  const buffer = Buffer.from(bytes, 'latin1');
  const found = endOfHead(buffer, 0);
  const end = found < 0 ? bytes.length : found;
  const message = new SipMessage(bytes.slice(0, end));
  message.body = buffer.subarray(end);
  return message;
}

/** The body, inflated and decoded as the server does. An unreadable body is shown as UTF-8. */
export function bodyText(message: SipMessage, maxSize = MAX_INFLATED): string {
  const type = parseParameterised(message.header('content-type') ?? '').value.toLowerCase();
  try {
    const body = readBody(message, [type], maxSize);
    return body ? decodeXml(body.bytes, body.charset) : '';
  } catch {
    return message.body.toString();
  }
}
