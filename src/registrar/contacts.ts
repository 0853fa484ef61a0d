// The Contact fields of a REGISTER.
import { parseNameAddress } from '../sip/message/headers.js';
import { malformed, requestedExpires, type SipRequest } from '../sip/message/request.js';
import { Refusal } from '../sip/message/response.js';
import { indexOfBare, parseUnsigned, split } from '../sip/message/syntax.js';
import { addressOnWire, parseUri } from '../sip/message/uri.js';

export interface Contact {
  readonly uri: string;
  /** The header parameters as sent, each after its semicolon, but without `expires`. */
  readonly parameters: string;
  readonly expires: number | undefined;
}

const MAX_CONTACT_LENGTH = 1024;
/** RFC 3261 §19.1.4: each of these parameters must be in both URIs or in neither. */
const DECISIVE = ['transport', 'user', 'ttl', 'method', 'maddr'];

/** RFC 3261 §10.3 step 6. `*` asks to remove all bindings. */
export function contactsOf(request: SipRequest): Contact[] | '*' {
  const values = request.message.list('contact');
  const expires = requestedExpires(request);
  if (!values.includes('*')) return values.map((value) => readContact(value, expires));
  if (values.length === 1 && expires === 0) return '*';
  throw new Refusal(400, 'Contact: * must stand alone, with Expires: 0');
}

function readContact(value: string, byDefault: number | undefined): Contact {
  if (value.length > MAX_CONTACT_LENGTH) {
    throw new Refusal(400, `A Contact may have ${MAX_CONTACT_LENGTH} bytes`);
  }
  const { uri, parameters } = parseNameAddress(value) ?? malformed('Contact');
  if (/[\x00-\x08\x0a-\x1f]/.test(value) || /[ \t<>"]/.test(uri)) malformed('Contact');
  const start = indexOfBare(value, ';');
  const kept = split(start < 0 ? '' : value.slice(start), ';').filter(
    (parameter) => !/^expires[ \t]*(=|$)/i.test(parameter),
  );
  const expires = parameters.get('expires');
  return {
    uri,
    parameters: kept.map((parameter) => `;${parameter}`).join(''),
    // RFC 3261 §20.10: a malformed value counts as an hour.
    expires: expires === undefined ? byDefault : (parseUnsigned(expires) ?? 3600),
  };
}

/** RFC 3261 §19.1.4. URIs of other schemes, or too long for an address, are compared as text. */
export function isSameUri(one: string, other: string): boolean {
  const [a, b] = [parseUri(one), parseUri(other)];
  const address = addressOnWire(one);
  if (!a || !b || !address) return one === other;
  if (a.scheme !== b.scheme || a.port !== b.port) return false;
  if (address !== addressOnWire(other)) return false;
  const shared = [...a.parameters.keys()].filter((name) => b.parameters.has(name));
  return [...DECISIVE, ...shared].every(
    (name) => a.parameters.get(name)?.toLowerCase() === b.parameters.get(name)?.toLowerCase(),
  );
}
