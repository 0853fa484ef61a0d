import { Buffer } from 'node:buffer';
import { randomToken } from '../../runtime/token.js';
import type { Flow } from '../flow.js';
import { parseNameAddress, type Via } from './headers.js';
import type { SipMessage } from './message.js';
import { type Content, type Header, reasonFor, type SipResponse } from './response.js';
import { split } from './syntax.js';

export function formatHeaders(headers: readonly Header[] = []): string {
  let lines = '';
  for (const header of headers) lines += `${header[0]}: ${header[1]}\r\n`;
  return lines;
}

/** `head` is the start line and all header fields except Content-Type and Content-Length. */
export function encodeMessage(head: string, content: Content | undefined): Buffer {
  const length = content ? Buffer.byteLength(content.text) : 0;
  const wholeHead = head + describeBody(content, length);
  const bytes = Buffer.allocUnsafe(wholeHead.length + length);
  bytes.write(wholeHead, 'latin1');
  if (content) bytes.write(content.text, wholeHead.length);
  return bytes;
}

function describeBody(content: Content | undefined, length: number): string {
  return `${content ? `Content-Type: ${content.type}\r\n` : ''}Content-Length: ${length}\r\n\r\n`;
}

/**
 * A response without the header fields that are copied from its request, as a Latin-1 string:
 * a line with the To tag, then the status line, the other header fields and the body.
 */
export type SerializedResponse = string;

export function serializeResponse(
  response: SipResponse,
  toTag = response.toTag ?? randomToken(),
): SerializedResponse {
  const { status, reason, headers, content } = response;
  const body = content ? Buffer.from(content.text).toString('latin1') : '';
  const start = `${toTag}\n${status} ${reason ?? reasonFor(status)}\r\n`;
  return start + formatHeaders(headers) + describeBody(content, body.length) + body;
}

/** Builds a response (RFC 3261 §8.2.6). The request may be malformed, so any field may be missing. */
export function encodeResponse(
  request: SipMessage,
  via: Via,
  flow: Flow,
  response: SerializedResponse,
): Buffer {
  const statusLine = response.indexOf('\n') + 1;
  const fields = response.indexOf('\n', statusLine) + 1;
  let head = `SIP/2.0 ${response.slice(statusLine, fields)}Via: ${stampVia(via, flow)}\r\n`;
  if (request.isRepeated('via') || request.header('via') !== via.text) {
    for (const lower of request.list('via').slice(1)) head += `Via: ${lower}\r\n`;
  }
  const to = request.header('to');
  const hasTag = to?.includes(';') && parseNameAddress(to)?.parameters.has('tag');
  head += copy('From', request.header('from'));
  head += copy('To', !to || hasTag ? to : `${to};tag=${response.slice(0, statusLine - 1)}`);
  head += copy('Call-ID', request.header('call-id')) + copy('CSeq', request.header('cseq'));
  return Buffer.from(head + response.slice(fields), 'latin1');
}

function copy(name: string, value: string | undefined): string {
  return value === undefined ? '' : `${name}: ${value}\r\n`;
}

/** Adds `received` and `rport` to the top Via (RFC 3261 §18.2.1, RFC 3581 §4). */
function stampVia({ text, host, parameters }: Via, { address, port }: Flow): string {
  const hasRport = parameters.has('rport');
  if (!hasRport && host === address) return text;
  let kept = '';
  if (text.indexOf(';rport') === text.length - ';rport'.length && !parameters.has('received'))
    kept = text.slice(0, -'rport'.length);
  else {
    for (const part of split(text, ';'))
      if (!/^(rport|received)\s*(=|$)/i.test(part)) kept += `${part};`;
  }
  return `${kept}received=${address}${hasRport ? `;rport=${port}` : ''}`;
}
