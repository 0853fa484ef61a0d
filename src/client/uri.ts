import { UserAgent, type URI } from 'sip.js';

/** Reads an address as people write it: the scheme may be left out, and the user need not be ASCII. */
export function parseUri(address: string | URI): URI {
  if (typeof address !== 'string') return address;
  const escaped = address.replace(/[^\0-\x7f\p{Cs}]+/gu, encodeURIComponent);
  const text = /^(sips?|tel):/i.test(escaped) ? escaped : `sip:${escaped.replace(/^pres:/i, '')}`;
  let uri: URI | undefined;
  try {
    uri = UserAgent.makeURI(text);
  } catch {
    // sip.js throws on an escape that is not UTF-8, and returns nothing for other faults.
  }
  if (!uri) {
    throw new TypeError(`${JSON.stringify(address)} is not a SIP URI like sip:alice@example.com`);
  }
  return uri;
}
