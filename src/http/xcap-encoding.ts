// The Content-Encoding of an XCAP request, in which Jitsi names a charset.
import { isUtf8 } from 'node:buffer';
import type { IncomingHttpHeaders } from 'node:http';
import { XcapRefusal } from '../xcap/error.js';

/** Throws a 415 if the body has a content coding (RFC 9110 §8.4). A charset there is ignored. */
export function checkEncoding(headers: IncomingHttpHeaders): void {
  const names = (headers['content-encoding'] ?? '').split(',').map((name) => name.trim());
  if (names.every((name) => /^(?:identity)?$/i.test(name) || isCharset(name))) return;
  const accepted = { 'Accept-Encoding': 'identity' };
  throw new XcapRefusal(415, 'Send the body without a Content-Encoding', { headers: accepted });
}

/** Jitsi labels each body as UTF-8, but its HTTP library writes the text in ISO-8859-1. */
export function bytesOf(body: unknown, headers: IncomingHttpHeaders): Uint8Array {
  if (!Buffer.isBuffer(body)) return new Uint8Array();
  const isJitsi = 'content-encoding' in headers && /^Jitsi\b/i.test(headers['user-agent'] ?? '');
  return isJitsi && !isUtf8(body) ? Buffer.from(body.toString('latin1')) : body;
}

function isCharset(name: string): boolean {
  try {
    return new TextDecoder(name).encoding !== '';
  } catch {
    return false;
  }
}
