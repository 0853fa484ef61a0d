// Whether a TLS server's certificate names the SIP domain that was asked for (RFC 5922 §7).
import { checkServerIdentity, type PeerCertificate } from 'node:tls';
import { canonicalHost } from '../flow.js';
import { parseUri } from '../message/uri.js';

/**
 * A `checkServerIdentity` for `tls.connect`, which calls it once the chain is verified. It accepts
 * what Node accepts for HTTPS, and also a subjectAltName of the form `URI:sip:domain`.
 */
export function checkSipIdentity(domain: string): typeof checkServerIdentity {
  return (host, certificate) =>
    sipDomainsOf(certificate).includes(comparable(domain))
      ? undefined
      : checkServerIdentity(host, certificate);
}

/** §7.1: only a `sip` URI without a user part names a domain. */
function sipDomainsOf({ subjectaltname = '' }: PeerCertificate): string[] {
  // Node escapes any comma within a name, so a name cannot pass for two.
  return subjectaltname.split(', ').flatMap((name) => {
    const uri = /^URI:sip:[^@]*$/i.test(name) ? parseUri(name.slice('URI:'.length)) : undefined;
    return uri ? comparable(uri.host) : [];
  });
}

/** §7.2: names match as a whole, without regard to case and with no wildcards. */
function comparable(host: string): string {
  return canonicalHost(host.toLowerCase().replace(/\.$/, ''));
}
