import { URI, UserAgent } from 'sip.js';
import { parseTel } from './tel.js';

const EXPECTED = 'is not a SIP URI like sip:alice@example.com';

/**
 * A URI whose user part is written as it was given. sip.js undoes escapes twice, so it throws on
 * `a%25b` and turns `a%2541` into another user. It also writes `%3A` as the colon of a password.
 */
class EscapedUri extends URI {
  constructor(
    { scheme, user = '', host, port, parameters }: URI,
    private readonly spelling = encodeURIComponent(user),
  ) {
    super(scheme, user, host, port, parameters);
  }

  override clone(): URI {
    return new EscapedUri(this, this.spelling);
  }

  override toRaw(): string {
    return this.toString();
  }

  override toString(): string {
    const { scheme, user, host, port, parameters, spelling } = this;
    const rest = new URI(scheme, '', host, port, parameters).toString();
    // sip.js changes the user of a clone, such as to make the address of a registrar.
    if (!user) return rest;
    const name = user === decodeURIComponent(spelling) ? spelling : encodeURIComponent(user);
    return `${scheme}:${name}@${rest.slice(scheme.length + 1)}`;
  }
}

/** Reads an address as people write it: the scheme may be left out, and the user need not be ASCII. */
export function parseUri(address: string | URI): URI {
  if (typeof address !== 'string') return isWritable(address) ? address : asReceived(address);
  const escaped = address.replace(/[^\0-\x7f\p{Cs}]+/gu, encodeURIComponent);
  const text = /^(sips?|tel):/i.test(escaped) ? escaped : `sip:${escaped.replace(/^pres:/i, '')}`;
  // A password in the URI would be published to every watcher. The error does not repeat the
  // address.
  if (/^sips?:[^@]*:[^@]*@/i.test(text)) {
    throw new TypeError(`The address ${EXPECTED}: leave out any password`);
  }
  const uri = parseTel(text) ?? parseSip(text);
  // A bare "alice" would be read as a host.
  if (!uri || (!uri.user && text !== escaped)) {
    throw new TypeError(`${JSON.stringify(address)} ${EXPECTED}, or a number like tel:+15550100`);
  }
  return uri;
}

/** Makes a URI that sip.js has parsed safe to write again. */
export function asReceived(uri: URI): URI {
  return /[%:]/.test(uri.user ?? '') ? new EscapedUri(uri) : uri;
}

function parseSip(text: string): URI | undefined {
  const uri = UserAgent.makeURI(text);
  const spelling = /^sips?:([^@]+)@/i.exec(text)?.[1] ?? '';
  return uri && /[^\w.+-]/.test(spelling) ? new EscapedUri(uri, spelling) : uri;
}

function isWritable(uri: URI): boolean {
  try {
    return !/^sips?:[^@]*:[^@]*@/.test(uri.toString());
  } catch {
    return false;
  }
}
