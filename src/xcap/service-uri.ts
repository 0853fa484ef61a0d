// What tells one service from another, and from a user (RFC 4826 §4.4.5). OMA names a user's
// lists by a parameter on the user's own address: sip:ann@example.com;pres-list=rcs.
import type { Domains } from '../auth/domains.js';
import { unescaped } from '../runtime/escaped-uri.js';
import { parseParameters } from '../sip/message/syntax.js';
import { addressOfRecord, parseUri } from '../sip/message/uri.js';

export interface ServiceUri {
  /** The address of record, with the domain in place of any alias. */
  readonly address: string;
  /** `address`, followed by the parameters that name a list. */
  readonly key: string;
  /** The address of record as it is written. Rows from release 0.1.0 have this as their key. */
  readonly formerKey: string;
}

/** The parameters that say how to reach an address, or that are part of the address. */
const NOT_NAMING = new Set(
  'transport user method ttl maddr lr comp ob gr phone-context'.split(' '),
);

export function parseServiceUri(text: string, domains: Domains): ServiceUri | undefined {
  const formerKey = addressOfRecord(text);
  if (formerKey === undefined) return undefined;
  const address = domains.resolve(formerKey);
  return { address, key: address + listParameters(text), formerKey };
}

/** The parameters of a valid URI that name a list, in one spelling (RFC 3261 §19.1.4). */
export function listParameters(uri: string): string {
  if (!uri.includes(';')) return '';
  const parameters = parseUri(uri)?.parameters ?? parseParameters(uri.slice(uri.indexOf(';') + 1));
  return [...parameters]
    .filter(([name]) => name !== '' && !NOT_NAMING.has(name))
    .map(([name, value]) => (value ? `;${name}=${normalValue(value)}` : `;${name}`))
    .sort()
    .join('');
}

function normalValue(value: string): string {
  const plain = value.replace(/%[\da-f]{2}/gi, (escape) =>
    /^[\w.~!*'()-]$/.test(unescaped(escape)) ? unescaped(escape) : escape,
  );
  return plain.toLowerCase();
}

/** The user for whom Blink makes up this key: `sip:ann+presence@example.com` is Ann's. */
export function namesakeOf(key: string): string | undefined {
  const [, user, host] = /^(sip:[^@]+)\+(?:presence|dialog)(@[^;]+)$/.exec(key) ?? [];
  return user && user + host;
}
