// Framing: where one message ends and the next begins (RFC 3261 §18.3).
import { endOfHead, SipMessage, startOfMessage } from '../message/message.js';
import { Refusal } from '../message/response.js';
import { parseUnsigned } from '../message/syntax.js';

/** A received message, with the error response to send if its framing or size is wrong. */
export interface Frame {
  readonly message: SipMessage;
  readonly refusal?: Refusal;
}

const EMPTY_LINE = /\n\r?\n/;
/** A fast path: most responses end with these bytes, and need not be split into fields. */
const NO_BODY = /\nContent-Length: 0\r\n\r\n$/;
const PING = '\r\n\r\n';
const NOTHING = Buffer.alloc(0);

/**
 * Reads a UDP datagram or, with `whole`, a WebSocket message, whose length outranks Content-Length
 * (RFC 7118 §5.1). Returns undefined for a keep-alive.
 */
export function readDatagram(bytes: Buffer, maxSize: number, whole = false): Frame | undefined {
  const start = startOfMessage(bytes);
  if (start === bytes.length) return undefined;
  const text = bytes.toString('latin1', start);
  const emptyLine = EMPTY_LINE.exec(text);
  const end = start + (emptyLine ? emptyLine.index + emptyLine[0].length : text.length);
  if (end - start > maxSize) return oversizedHead(bytes.subarray(start), maxSize);
  const message = new SipMessage(text.slice(0, end - start));
  const available = bytes.length - end;
  if (available === 0 && message.isResponse && NO_BODY.test(text)) return { message };
  const length = whole ? available : (contentLength(message) ?? available);
  const refusal = checkLength(message, length, maxSize);
  if (refusal) return { message, refusal };
  if (length > available) {
    return { message, refusal: new Refusal(400, 'The body is shorter than its Content-Length') };
  }
  if (length > 0) message.body = bytes.subarray(end, end + length);
  return { message };
}

/** Cuts a byte stream into messages. A framing error loses the boundaries, so reading stops there. */
export class StreamFramer {
  #buffer: Buffer = NOTHING;
  /** The unread bytes lie between `#start` and `#end` in the buffer. */
  #start = 0;
  #end = 0;
  #searched = 0;
  #lineEnds = '';
  #awaitingBody: { message: SipMessage; length: number } | undefined;
  #isLost = false;

  constructor(private readonly maxSize: number) {}

  get isMidMessage(): boolean {
    return this.#end > this.#start || this.#awaitingBody !== undefined;
  }

  /** The frames that `chunk` completes, and any keep-alive pings (RFC 5626 §4.4.1). */
  push(chunk: Buffer): (Frame | 'ping')[] {
    if (this.#isLost) return [];
    this.#append(chunk);
    const frames: (Frame | 'ping')[] = [];
    for (let frame = this.#next(); frame; frame = this.#next()) {
      frames.push(frame);
      if (frame !== 'ping' && frame.refusal) {
        this.#isLost = true;
        this.#start = this.#end;
        break;
      }
    }
    if (this.#start === this.#end) this.#buffer = NOTHING;
    return frames;
  }

  /** The buffer grows by doubling, so a message that arrives byte by byte costs linear time. */
  #append(chunk: Buffer): void {
    const unread = this.#end - this.#start;
    if (unread === 0) {
      [this.#buffer, this.#start, this.#end] = [chunk, 0, chunk.length];
      return;
    }
    if (this.#end + chunk.length > this.#buffer.length) {
      const larger = Buffer.allocUnsafe(2 * unread + chunk.length);
      this.#buffer.copy(larger, 0, this.#start, this.#end);
      [this.#buffer, this.#start, this.#end] = [larger, 0, unread];
    }
    this.#end += chunk.copy(this.#buffer, this.#end);
  }

  #next(): Frame | 'ping' | undefined {
    if (!this.#awaitingBody) {
      if (this.#skipToPing()) return 'ping';
      const refused = this.#readHead();
      if (refused) return refused;
    }
    if (!this.#awaitingBody || this.#end - this.#start < this.#awaitingBody.length)
      return undefined;
    const { message, length } = this.#awaitingBody;
    message.body = this.#buffer.subarray(this.#start, (this.#start += length));
    this.#awaitingBody = undefined;
    return { message };
  }

  /** Skips the line ends between messages, stopping after a double CRLF. */
  #skipToPing(): boolean {
    for (; this.#start < this.#end;) {
      const char = String.fromCharCode(this.#buffer[this.#start] ?? 0);
      if (char !== '\r' && char !== '\n') {
        this.#lineEnds = '';
        break;
      }
      this.#start++;
      this.#lineEnds = (this.#lineEnds + char).slice(-PING.length);
      if (this.#lineEnds === PING) {
        this.#lineEnds = '';
        return true;
      }
    }
    return false;
  }

  #readHead(): Frame | undefined {
    const unread = this.#buffer.subarray(this.#start, this.#end);
    const end = endOfHead(unread, Math.max(0, this.#searched - 2));
    if ((end < 0 ? unread.length : end) > this.maxSize) return oversizedHead(unread, this.maxSize);
    this.#searched = end < 0 ? unread.length : 0;
    if (end < 0) return undefined;
    const message = new SipMessage(unread.toString('latin1', 0, end));
    const length = contentLength(message);
    if (length === undefined) {
      return { message, refusal: new Refusal(400, 'On a stream, Content-Length is required') };
    }
    const refusal = checkLength(message, length, this.maxSize);
    if (refusal) return { message, refusal };
    this.#start += end;
    this.#awaitingBody = { message, length };
    return undefined;
  }
}

/** The Content-Length, or NaN if the field is malformed or repeated with another value. */
function contentLength(message: SipMessage): number | undefined {
  const first = message.header('content-length');
  if (first === undefined) return undefined;
  if (!message.isRepeated('content-length')) return parseUnsigned(first) ?? NaN;
  const values = message.headers('content-length').map((value) => parseUnsigned(value) ?? NaN);
  return values.every((value) => value === values[0]) ? values[0] : NaN;
}

function checkLength(message: SipMessage, length: number, maxSize: number): Refusal | undefined {
  if (Number.isNaN(length)) return new Refusal(400, 'Content-Length is not one number');
  if (message.head.length + length <= maxSize) return undefined;
  return new Refusal(413, `A message may have ${maxSize} bytes`);
}

function oversizedHead(bytes: Buffer, maxSize: number): Frame {
  return {
    message: new SipMessage(bytes.toString('latin1', 0, bytes.lastIndexOf('\n', maxSize) + 1)),
    refusal: new Refusal(513, `A message may have ${maxSize} bytes`),
  };
}
