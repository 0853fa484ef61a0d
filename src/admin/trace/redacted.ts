// A recorded message without its credentials, still well formed, for display and for export.
import { isUtf8 } from 'node:buffer';
import { deflateSync, gzipSync } from 'node:zlib';
import { readBody } from '../../sip/message/body.js';
import type { SipMessage } from '../../sip/message/message.js';
import { redact } from '../../sip/message/redact.js';
import { fromWire, parseParameterised, toWire } from '../../sip/message/syntax.js';
import { decodeXml } from '../../xml/decode.js';
import { MAX_INFLATED } from './recorded.js';

export interface Redacted {
  /** One character for each byte, up to and including the empty line. */
  readonly head: string;
  /** Compressed if the original was, and the same bytes if there was nothing to hide. */
  readonly body: Buffer;
  /** The body, inflated and decoded. */
  readonly text: string;
}

const ENCODINGS = ['utf8', 'latin1', 'utf16le'] as const;
const CONTENT_LENGTH = /(\n(?:content-length|l)[ \t]*:)[^\r\n]*(?:\r?\n[ \t][^\r\n]*)*/gi;

export function redacted(message: SipMessage): Redacted {
  const original = fromWire(message.head);
  const hidden = redact(original);
  const head = hidden === original ? message.head : toWire(hidden);
  const { body, text } = redactBody(message);
  if (body === message.body) return { head, body, text };
  if (body) return { head: withContentLength(head, body.length), body, text };
  const notice = `Presenced-Hidden: a body of ${message.body.length} bytes that may hold credentials`;
  return { head: withField(withContentLength(head, 0), notice), body: Buffer.alloc(0), text };
}

export function withContentLength(head: string, length: number): string {
  return head.search(CONTENT_LENGTH) < 0
    ? withField(head, `Content-Length: ${length}`)
    : head.replace(CONTENT_LENGTH, `$1 ${length}`);
}

function withField(head: string, field: string): string {
  return `${head.trimEnd()}\r\n${field}\r\n\r\n`;
}

/** `body` is absent if the bytes cannot be searched for credentials, or cannot be written again. */
function redactBody(message: SipMessage): { body?: Buffer; text: string } {
  const { value, parameters } = parseParameterised(message.header('content-type') ?? '');
  const bytes = inflate(message, value.toLowerCase());
  if (!bytes) return { text: '' };
  const original = decode(bytes, parameters.get('charset'));
  const text = redact(original);
  if (text === original) return { body: message.body, text };
  // The decoded text lacks the byte order mark, which `toString` keeps.
  const encoding = ENCODINGS.find((each) => bytes.toString(each).endsWith(original));
  if (!encoding) return { text };
  const body = Buffer.from(redact(bytes.toString(encoding)), encoding);
  if (bytes === message.body) return { body, text };
  const isGzip = message.body[0] === 0x1f;
  return { body: isGzip ? gzipSync(body) : deflateSync(body), text };
}

function inflate(message: SipMessage, type: string): Buffer | undefined {
  try {
    const bytes = readBody(message, [type], MAX_INFLATED)?.bytes ?? message.body;
    return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes);
  } catch {
    // A client that names a coding and sends plain text has a bug that its developer must see.
    return isUtf8(message.body) ? message.body : undefined;
  }
}

function decode(bytes: Buffer, charset: string | undefined): string {
  try {
    return decodeXml(bytes, charset);
  } catch {
    // In broken UTF-16, zero bytes between the letters would keep a password from being found.
    return bytes.toString().replaceAll('\0', '');
  }
}
