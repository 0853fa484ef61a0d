import { UserAgent, type URI } from 'sip.js';

const EXPECTED = 'is not a SIP URI like sip:alice@example.com';

/** Reads an address as people write it: the scheme may be left out, and the user need not be ASCII. */
export function parseUri(address: string | URI): URI {
  if (typeof address !== 'string') return address;
  const escaped = address.replace(/[^\0-\x7f\p{Cs}]+/gu, encodeURIComponent);
  const text = /^(sips?|tel):/i.test(escaped) ? escaped : `sip:${escaped.replace(/^pres:/i, '')}`;
  // A password in the URI would be published to every watcher. The error does not repeat the
  // address.
  if (/^sips?:[^@]*:[^@]*@/i.test(text)) {
    throw new TypeError(`The address ${EXPECTED}: leave out any password`);
  }
  let uri: URI | undefined;
  try {
    uri = UserAgent.makeURI(text);
  } catch {
    // sip.js throws on an escape that is not UTF-8, and returns nothing for other faults.
  }
  // A bare "alice" would be read as a host.
  if (!uri || (!uri.user && text !== escaped)) {
    throw new TypeError(`${JSON.stringify(address)} ${EXPECTED}`);
  }
  return uri;
}
