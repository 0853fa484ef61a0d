import { malformed, type SipRequest } from '../sip/message/request.js';
import { type Header, Refusal } from '../sip/message/response.js';
import { addressOnWire, parseUri } from '../sip/message/uri.js';
import type { Authenticator, Client } from './authenticator.js';
import { type Credentials, parseCredentials } from './digest.js';
import type { Domains } from './domains.js';
import type { Identify } from './identity.js';
import { assertedIdentity, isForwarded, previousHop, type TrustedSources } from './proxies.js';

export interface SipTrust {
  readonly domains: Domains;
  /** Proxies whose P-Asserted-Identity is believed. */
  readonly proxies: TrustedSources;
  /** PBXs whose own PUBLISH and unsolicited NOTIFY need no credentials. */
  readonly publishers: TrustedSources;
}

const WARNINGS = {
  missing: 'Answer the Digest challenge',
  wrong: 'The user name or password is wrong',
  stale: 'The nonce has expired or was used before',
};

/** A trusted PBX may publish for anybody, but a request that it only proxies needs credentials. */
export function madeByPublisher(request: SipRequest, { publishers }: SipTrust): boolean {
  return publishers.sent(request) && !isForwarded(request);
}

/** With authentication off, believes From, or a trusted proxy's P-Asserted-Identity. */
export function identifyByClaim({ domains, proxies }: SipTrust): Identify {
  return async (request) => {
    const asserted = proxies.sent(request) ? assertedIdentity(request) : undefined;
    const address = asserted ?? addressOnWire(request.from.uri) ?? malformed('From');
    return { address: domains.resolve(address), trusted: true };
  };
}

/** RFC 3261 §22.2, RFC 3325. */
export function identifyByDigest(authenticator: Authenticator, trust: SipTrust): Identify {
  const { domains, proxies } = trust;
  const algorithmsFor = (request: SipRequest) => {
    const offered = authenticator.algorithmsFor(request.message.header('user-agent'));
    // JsSIP and SIP.js know only MD5 and read only the last challenge. Web apps set their own
    // User-Agent, so these clients are recognised by their transport.
    if (!beganOnWebSocket(request)) return offered;
    return offered.toSorted((a, b) => Number(a === 'MD5') - Number(b === 'MD5'));
  };

  return async (request) => {
    if (request.method === 'PUBLISH' && madeByPublisher(request, trust)) {
      return { address: addressOnWire(request.from.uri) ?? malformed('From'), trusted: true };
    }
    const isFromProxy = proxies.sent(request);
    const trusted = isFromProxy && !isForwarded(request);
    const asserted = isFromProxy ? assertedIdentity(request) : undefined;
    if (asserted) return { address: domains.resolve(asserted), trusted };

    const realmOf = () => authenticator.realmFor(...hostsOfSender(request));
    const client = clientOf(request, isFromProxy);
    const offered = credentialsIn(request);
    // A request may carry credentials for several realms, but only one set is checked.
    const realm = offered.length > 1 ? await realmOf() : undefined;
    const credentials = offered.find((each) => each.realm === realm) ?? offered[0];
    const verdict = await authenticator.verify(credentials, request.method, client);
    if (verdict.kind === 'known') return { address: verdict.address, trusted };
    if (verdict.kind === 'throttled') {
      // A 503 would make a proxy stop sending anybody's requests (RFC 3261 §21.5.4).
      throw new Refusal(isForwarded(request) ? 500 : 503, 'Too many wrong passwords', {
        headers: [['Retry-After', verdict.seconds]],
      });
    }
    const algorithms = algorithmsFor(request);
    const challenges = await authenticator.challenges(await realmOf(), client, verdict, algorithms);
    throw new Refusal(401, WARNINGS[verdict.kind], {
      headers: challenges.map((challenge): Header => ['WWW-Authenticate', challenge]),
    });
  };
}

/** The host of From, then of To: an anonymous From names no domain (RFC 3323 §4.1.1.3). */
function hostsOfSender({ from, to }: SipRequest): (string | undefined)[] {
  const host = parseUri(from.uri)?.host;
  return [host === 'anonymous.invalid' ? undefined : host, parseUri(to.uri)?.host];
}

/** The last Via is the sender's own, also behind a proxy. */
function beganOnWebSocket({ message }: SipRequest): boolean {
  return /^SIP\/2\.0\/WSS?\s/i.test(message.list('via').at(-1) ?? '');
}

function clientOf(request: SipRequest, isFromProxy: boolean): Client {
  const { address, port } = (isFromProxy ? previousHop(request) : undefined) ?? request.flow;
  return { source: address, device: `${request.flow.transport} ${port}` };
}

function credentialsIn(request: SipRequest): Credentials[] {
  return request.message
    .headers('authorization')
    .flatMap((field) => parseCredentials(field) ?? [])
    .filter(({ uri }) => isTarget(uri, request));
}

/** RFC 3261 §22.4: a proxy may rewrite the Request-URI, and some clients name only the server. */
function isTarget(uri: string, request: SipRequest): boolean {
  if (uri === request.uri || parseUri(uri)?.user === '') return true;
  const address = addressOnWire(uri);
  return !!address && [request.uri, request.to.uri].some((each) => addressOnWire(each) === address);
}
