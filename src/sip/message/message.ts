import { isSpace, isToken, split, trimSpace } from './syntax.js';

/** The compact forms of header names (RFC 3261 §7.3.3, RFC 6665 §8.4). */
const COMPACT_NAMES = new Map([
  ['c', 'content-type'],
  ['e', 'content-encoding'],
  ['f', 'from'],
  ['i', 'call-id'],
  ['k', 'supported'],
  ['l', 'content-length'],
  ['m', 'contact'],
  ['o', 'event'],
  ['s', 'subject'],
  ['t', 'to'],
  ['u', 'allow-events'],
  ['v', 'via'],
]);
/** A fast path: these names need no validation, and as interned strings they compare quickly. */
const USUAL_NAMES = [
  { spelling: 'Via', name: 'via' },
  { spelling: 'From', name: 'from' },
  { spelling: 'To', name: 'to' },
  { spelling: 'Call-ID', name: 'call-id' },
  { spelling: 'CSeq', name: 'cseq' },
  { spelling: 'Content-Length', name: 'content-length' },
  { spelling: 'Max-Forwards', name: 'max-forwards' },
  { spelling: 'Event', name: 'event' },
  { spelling: 'Expires', name: 'expires' },
  { spelling: 'Content-Type', name: 'content-type' },
  { spelling: 'SIP-If-Match', name: 'sip-if-match' },
];
const NO_BODY = Buffer.alloc(0);
const LF = 0x0a;
const CR = 0x0d;
const COLON = 0x3a;

/**
 * A request or response. The head is split into fields on first use, and callers parse the values.
 * The head is a Latin-1 string, so a field that is copied into another message keeps its bytes.
 */
export class SipMessage {
  readonly startLine: string;
  body: Buffer = NO_BODY;
  readonly isResponse: boolean;
  /** The id under which the trace has recorded this message, or 0. */
  traceId = 0;
  #split: Fields | undefined;

  /** `head` runs up to and including the empty line. */
  constructor(readonly head: string) {
    this.startLine = head.slice(0, lineEnd(head, 0, head.indexOf('\n') + 1 || head.length));
    this.isResponse = /^SIP\//i.test(head);
  }

  /** The syntax error in the head, if there is one. The well-formed fields can still be read. */
  get fault(): string | undefined {
    return this.#fields.fault;
  }

  get fieldCount(): number {
    return this.#fields.names.length;
  }

  /** The value of the first field called `name`. Pass the long form of the name, in lower case. */
  header(name: string): string | undefined {
    const { names, values } = this.#fields;
    const index = names.indexOf(name);
    return index < 0 ? undefined : values[index];
  }

  headers(name: string): string[] {
    const { names, values } = this.#fields;
    return names.includes(name) ? values.filter((_, index) => names[index] === name) : [];
  }

  isRepeated(name: string): boolean {
    const { names } = this.#fields;
    return names.includes(name, names.indexOf(name) + 1);
  }

  /** The comma-separated values of all fields of this name (RFC 3261 §7.3.1). */
  list(name: string): string[] {
    const values: string[] = [];
    for (const field of this.headers(name))
      for (const value of split(field, ',')) values.push(value);
    return values;
  }

  get #fields(): Fields {
    return (this.#split ??= new Fields(this.head));
  }
}

class Fields {
  readonly names: string[] = [];
  readonly values: string[] = [];
  fault: string | undefined;

  constructor(head: string) {
    let start = head.indexOf('\n') + 1 || head.length;
    while (start < head.length) {
      const next = head.indexOf('\n', start) + 1 || head.length;
      const end = lineEnd(head, start, next);
      if (end > start) this.#addLine(head, start, end);
      start = next;
    }
    // A bare CR that is copied into a response would begin a new line for a lenient parser.
    if (/\r(?!\n)/.test(head)) {
      this.fault = 'A header field holds a lone CR';
      this.values.forEach((value, index) => (this.values[index] = value.replaceAll('\r', ' ')));
    }
  }

  #addLine(head: string, start: number, end: number): void {
    const { names, values } = this;
    const last = values.length - 1;
    if (isSpace(head.charCodeAt(start)) && last >= 0) {
      const more = trimSpace(head, start, end);
      if (more) values[last] += values[last] ? ` ${more}` : more;
      return;
    }
    let colon = start;
    while (colon < end && head.charCodeAt(colon) !== COLON) colon++;
    const name = colon < end ? nameOf(head, start, colon) : undefined;
    if (name === undefined) {
      this.fault = 'A line of the head is not a header field';
      return;
    }
    names.push(name);
    values.push(trimSpace(head, colon + 1, end));
  }
}

function nameOf(head: string, start: number, colon: number): string | undefined {
  const given = head.slice(start, colon);
  for (const { spelling, name } of USUAL_NAMES) {
    if (spelling.length === given.length && spelling === given) return name;
  }
  const name = trimSpace(given).toLowerCase();
  return COMPACT_NAMES.get(name) ?? (isToken(name) ? name : undefined);
}

function lineEnd(head: string, start: number, next: number): number {
  let end = next;
  if (end > start && head.charCodeAt(end - 1) === LF) end--;
  if (end > start && head.charCodeAt(end - 1) === CR) end--;
  return end;
}

/** The offset after the first empty line that ends at or beyond `from`, or -1. */
export function endOfHead(bytes: Buffer, from: number): number {
  for (let index = from; index < bytes.length; index++) {
    if (bytes[index] !== LF) continue;
    const next = bytes[index + 1];
    if (next === LF) return index + 2;
    if (next === CR && bytes[index + 2] === LF) return index + 3;
  }
  return -1;
}

/** The offset of the start line. Line ends before it are ignored (RFC 3261 §7.5). */
export function startOfMessage(bytes: Buffer): number {
  let start = 0;
  while (bytes[start] === CR || bytes[start] === LF) start++;
  return start;
}
