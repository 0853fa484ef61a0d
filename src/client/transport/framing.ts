import { decodeXml } from '../../xml/decode.js';

const MAX_HEAD_BYTES = 64 * 1024;
export const MAX_MESSAGE_BYTES = 16 * 1024 * 1024;

const BLANK_LINE = '\r\n\r\n';
const CONTENT_LENGTH = /^(?:content-length|l)[ \t]*:\s*(\d+)[ \t]*$/im;
const CHARSET = /^(?:content-type|c)[ \t]*:.*?;\s*charset\s*=\s*"?([\w.:-]+)/im;

/** Cuts a byte stream into SIP messages by their Content-Length (RFC 3261 §18.3). */
export class Framer {
  #chunks: Buffer[] = [];
  #size = 0;
  /** The chunks are not joined or searched until this many bytes have arrived. */
  #needed = 1;

  get isBetweenMessages(): boolean {
    return this.#size === 0;
  }

  /** Yields each message that `chunk` completes. Throws if a message exceeds a size limit. */
  *push(chunk: Buffer): Generator<Buffer> {
    this.#chunks.push(chunk);
    this.#size += chunk.length;
    if (this.#size < this.#needed) return;
    let rest = Buffer.concat(this.#chunks);
    for (;;) {
      let start = 0;
      while (rest[start] === 0x0d || rest[start] === 0x0a) start++;
      rest = rest.subarray(start);
      this.#needed = lengthOfFirst(rest) ?? rest.length + 1;
      if (rest.length < this.#needed) break;
      yield rest.subarray(0, this.#needed);
      rest = rest.subarray(this.#needed);
    }
    this.#chunks = [rest];
    this.#size = rest.length;
  }
}

function lengthOfFirst(stream: Buffer): number | undefined {
  const headLength = stream.subarray(0, MAX_HEAD_BYTES).indexOf(BLANK_LINE);
  if (headLength < 0) {
    if (stream.length < MAX_HEAD_BYTES) return undefined;
    throw new Error(`The server sent over ${MAX_HEAD_BYTES} bytes of headers`);
  }
  const bodyLength = CONTENT_LENGTH.exec(stream.toString('latin1', 0, headLength))?.[1];
  const length = headLength + BLANK_LINE.length + Number(bodyLength ?? 0);
  if (length <= MAX_MESSAGE_BYTES) return length;
  throw new Error(`The server sent a message of over ${MAX_MESSAGE_BYTES} bytes`);
}

/**
 * Decodes a message into the text that sip.js takes. Content-Length is dropped, because sip.js
 * compares it with both the characters and the UTF-8 bytes of the body.
 */
export function messageText(message: Buffer): string {
  const headLength = message.indexOf(BLANK_LINE);
  if (headLength < 0) return message.toString();
  const head = message.toString('utf8', 0, headLength);
  const body = message.subarray(headLength + BLANK_LINE.length);
  const headers = head.replace(/\r\n(?:content-length|l)[ \t]*:\s*\d+[ \t]*/gi, '');
  return headers + BLANK_LINE + bodyText(body, CHARSET.exec(head)?.[1]);
}

function bodyText(body: Buffer, charset: string | undefined): string {
  try {
    return decodeXml(body, charset);
  } catch {
    // Pass an undecodable body on: the event package decides how to handle it.
    return body.toString();
  }
}
