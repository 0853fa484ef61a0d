import { detach } from '../../runtime/detach.js';
import { type Parameters, parseParameters } from './syntax.js';

export interface HostPort {
  /** The host in lower case. An IPv6 address has no brackets. */
  readonly host: string;
  readonly port: number | undefined;
}

export interface SipUri extends HostPort {
  readonly scheme: string;
  /** The user part, still escaped, or the empty string. */
  readonly user: string;
  readonly parameters: Parameters;
}

const HOST_PORT = /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::(\d{1,5}))?$/i;
const URI =
  /^(sips?|pres):(?:([^@:\x00-\x20<>"]+)(?::[^@\x00-\x20]*)?@)?([^;?]+)(?:;([^?\x00-\x20]*))?(?:\?[^\x00-\x20]*)?$/i;
const PLAIN_USER = /^[\w\-.!~*'()&=+$,;?/]*$/;
const NORMAL_ADDRESS = /^sip:[\w.+-]+@[a-z\d.-]+$/;
const MAX_ADDRESS_LENGTH = 512;

export function parseHostPort(text: string): HostPort | undefined {
  const match = HOST_PORT.exec(text);
  const host = match?.[1] ?? match?.[2];
  const port = match?.[3] === undefined ? undefined : Number(match[3]);
  if (host === undefined || (port ?? 0) > 65535) return undefined;
  return { host: host.toLowerCase(), port };
}

export function formatHostPort(host: string, port?: number): string {
  const name = host.includes(':') ? `[${host}]` : host;
  return port === undefined ? name : `${name}:${port}`;
}

/** Reads a sip, sips or pres URI (RFC 3261 §19.1, RFC 3859). */
export function parseUri(text: string): SipUri | undefined {
  const [, scheme, user = '', hostPort = '', parameters = ''] = URI.exec(text) ?? [];
  const where = parseHostPort(hostPort);
  if (!scheme || !where) return undefined;
  const { host, port } = where;
  return {
    scheme: scheme.toLowerCase(),
    user,
    host,
    port,
    parameters: parseParameters(parameters),
  };
}

/**
 * The canonical form of a URI, or undefined if the URI is invalid. A sip, sips or pres URI becomes
 * `sip:user@host` without port, parameters or needless escapes, and a tel URI `tel:` and digits.
 */
export function addressOfRecord(text: string): string | undefined {
  if (text.length > MAX_ADDRESS_LENGTH) return undefined;
  if (NORMAL_ADDRESS.test(text)) return detach(text);
  const uri = parseUri(text);
  if (!uri) return telephoneNumber(text);
  const host = formatHostPort(uri.host);
  return detach(uri.user ? `sip:${normalUser(uri.user)}@${host}` : `sip:${host}`);
}

/** Like `addressOfRecord`, but `user@host` may lack its `sip:`. */
export function lenientAddressOfRecord(text: string): string | undefined {
  return addressOfRecord(/^[^:]+@/.test(text) ? `sip:${text}` : text);
}

/** Removes the headers and `method`, which a Request-URI may not have (RFC 3261 §19.1.1). */
export function asRequestUri(uri: string): string {
  const host = uri.indexOf('@') + 1;
  return uri.slice(0, host) + uri.slice(host).replace(/\?.*|;method=[^;?]*/gi, '');
}

/** The host of an address of record; a telephone number has none. */
export function domainOf(address: string): string | undefined {
  return parseUri(address)?.host;
}

/** `addressOfRecord` for a URI from a message, where each character stands for one byte. */
export function addressOnWire(bytes: string): string | undefined {
  if (!/[\x80-\xff]/.test(bytes)) return addressOfRecord(bytes);
  return addressOfRecord(bytes.replace(/[\x80-\xff]/g, (byte) => escapeByte(byte.charCodeAt(0))));
}

/** Undoes needless escapes in a user part (RFC 3261 §19.1.4), and adds the necessary ones. */
function normalUser(user: string): string {
  if (PLAIN_USER.test(user)) return user;
  return user.replace(/%([\da-f]{2})|[^]/giu, (char, hex?: string) => {
    const bytes = hex ? Buffer.from(hex, 'hex') : Buffer.from(char);
    const plain = bytes.toString('latin1');
    return PLAIN_USER.test(plain) ? plain : Array.from(bytes, escapeByte).join('');
  });
}

function escapeByte(byte: number): string {
  return `%${byte.toString(16).toUpperCase().padStart(2, '0')}`;
}

/** RFC 3966 §4: visual separators do not count, and a local number needs its context. */
function telephoneNumber(text: string): string | undefined {
  const [, number, rest = ''] = /^tel:(\+?[\da-f*#().-]+)(?:;([!-~]*))?$/i.exec(text) ?? [];
  const digits = number?.replace(/[().-]/g, '').toLowerCase();
  if (!digits || digits === '+') return undefined;
  const context = digits.startsWith('+') ? '' : parseParameters(rest).get('phone-context');
  if (context && !/^[\w+().-]+$/.test(context)) return undefined;
  return detach(`tel:${digits}${context ? `;phone-context=${context.toLowerCase()}` : ''}`);
}
