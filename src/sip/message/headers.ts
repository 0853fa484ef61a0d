// The header fields that have a structure of their own (RFC 3261 §20).
import {
  indexOfBare,
  type Parameters,
  parseParameterised,
  parseParameters,
  trimSpace,
} from './syntax.js';
import { type HostPort, parseHostPort } from './uri.js';

export class NameAddress {
  #parameters: Parameters | undefined;

  constructor(
    readonly uri: string,
    private readonly rest: string,
  ) {}

  get parameters(): Parameters {
    return (this.#parameters ??= parseParameters(this.rest));
  }
}

/** Reads From, To, Contact or Route. Parameters after a bare URI belong to the field (§20.10). */
export function parseNameAddress(text: string): NameAddress | undefined {
  const open = indexOfBare(text, '<');
  if (open < 0) {
    const end = text.includes(';') ? text.indexOf(';') : text.length;
    const uri = trimSpace(text, 0, end);
    return /^[a-z][a-z\d+.-]*:[^ \t]+$/i.test(uri)
      ? new NameAddress(uri, text.slice(end + 1))
      : undefined;
  }
  const close = text.indexOf('>', open);
  const uri = close < 0 ? '' : trimSpace(text, open + 1, close);
  if (!uri.includes(':')) return undefined;
  return new NameAddress(uri, trimSpace(text, close + 1));
}

export interface Via extends HostPort {
  /** The whole Via value, as it was sent. */
  readonly text: string;
  readonly parameters: Parameters;
}

const SENT_PROTOCOL = /^SIP[ \t]*\/[ \t]*[\d.]+[ \t]*\/[ \t]*[\w-]+[ \t]+/i;

export function parseVia(text: string): Via | undefined {
  const { value, parameters } = parseParameterised(text);
  const protocol = SENT_PROTOCOL.exec(value)?.[0];
  const sentBy = protocol && parseHostPort(value.slice(protocol.length).replace(/[ \t]/g, ''));
  return sentBy ? { text, host: sentBy.host, port: sentBy.port, parameters } : undefined;
}

export interface CSeq {
  readonly number: number;
  readonly method: string;
}

export function parseCSeq(text: string): CSeq | undefined {
  const [, digits, method] = /^(\d{1,10})[ \t]+(\S+)$/.exec(text) ?? [];
  const number = Number(digits);
  return method && number < 2 ** 32 ? { number, method } : undefined;
}

export interface MediaRange {
  /** The media type in lower case, perhaps with a wildcard. */
  readonly type: string;
  readonly q: number;
}

export function parseMediaRange(text: string): MediaRange {
  const { value, parameters } = parseParameterised(text);
  const q = parseFloat(parameters.get('q') ?? '');
  return { type: value.toLowerCase(), q: Number.isFinite(q) ? q : 1 };
}

/** The `q` that Accept gives `type`: that of the closest range, or 0 if none covers it (§20.1). */
export function qualityOf(accept: readonly MediaRange[], type: string): number {
  const named = (name: string) => accept.find((range) => range.type === name);
  return (named(type) ?? named(`${type.split('/')[0]}/*`) ?? named('*/*'))?.q ?? 0;
}
