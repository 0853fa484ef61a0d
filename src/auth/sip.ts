import { malformed, type SipRequest } from '../sip/message/request.js';
import { type Header, Refusal } from '../sip/message/response.js';
import { addressOnWire, parseUri } from '../sip/message/uri.js';
import type { Authenticator, Client } from './authenticator.js';
import { type Credentials, parseCredentials } from './digest.js';
import type { Identify } from './identity.js';
import { assertedIdentity, isForwarded, previousHop, type TrustedProxies } from './proxies.js';

const WHY = {
  missing: 'Answer the Digest challenge, with qop=auth',
  wrong: 'The user name or password is wrong',
  stale: 'The nonce has expired or was used before',
};

/** With authentication off, people are who they say. */
export function identifyByClaim(proxies: TrustedProxies): Identify {
  return async (request) => {
    const asserted = proxies.sent(request) ? assertedIdentity(request) : undefined;
    const address = asserted ?? addressOnWire(request.from.uri) ?? malformed('From');
    return { address, trusted: true };
  };
}

/** RFC 3261 §22.2 and RFC 3325. `md5Agents` begin the User-Agent of those who are offered only MD5. */
export function identifyByDigest(
  authenticator: Authenticator,
  proxies: TrustedProxies,
  md5Agents: readonly string[],
): Identify {
  const md5 = authenticator.algorithms.filter((algorithm) => algorithm === 'MD5');
  const prefixes = md5.length > 0 ? md5Agents.map((agent) => agent.toLowerCase()) : [];
  const algorithmsFor = ({ message }: SipRequest) => {
    const agent = message.header('user-agent')?.toLowerCase();
    return prefixes.some((prefix) => agent?.startsWith(prefix)) ? md5 : authenticator.algorithms;
  };

  return async (request) => {
    const isFromProxy = proxies.sent(request);
    // A PBX acts for others. What a proxy passes on is still only the request of one user.
    const trusted = isFromProxy && !isForwarded(request);
    const asserted = isFromProxy ? assertedIdentity(request) : undefined;
    if (asserted) return { address: asserted, trusted };

    const domain = domainOfSender(request);
    const client = clientOf(request, isFromProxy);
    const verdict = await authenticator.judge(
      credentialsIn(request, domain),
      request.method,
      client,
    );
    if (verdict.kind === 'known') return { address: verdict.address, trusted };
    if (verdict.kind === 'slowed') {
      // A 503 would have a proxy stop sending anybody's requests (§21.5.4).
      throw new Refusal(isForwarded(request) ? 500 : 503, 'Too many wrong passwords', {
        headers: [['Retry-After', verdict.seconds]],
      });
    }
    const challenges = await authenticator.challenges(
      domain,
      client,
      verdict,
      algorithmsFor(request),
    );
    throw new Refusal(401, WHY[verdict.kind], {
      headers: challenges.map((challenge): Header => ['WWW-Authenticate', challenge]),
    });
  };
}

/** An anonymous sender (RFC 3323 §4.1.1.3) is taken to be in the domain of whom it asks for. */
function domainOfSender({ from, to }: SipRequest): string | undefined {
  const host = parseUri(from.uri)?.host;
  return host && host !== 'anonymous.invalid' ? host : parseUri(to.uri)?.host;
}

function clientOf(request: SipRequest, isFromProxy: boolean): Client {
  const { address, port } = (isFromProxy ? previousHop(request) : undefined) ?? request.flow;
  return { source: address, device: `${request.flow.transport} ${port}` };
}

/** A request may carry credentials for several realms, and only one guess is judged. */
function credentialsIn(request: SipRequest, realm: string | undefined): Credentials | undefined {
  const all = request.message
    .headers('authorization')
    .flatMap((field) => parseCredentials(field) ?? [])
    .filter(({ uri }) => isTarget(uri, request));
  return all.find((credentials) => credentials.realm === realm) ?? all[0];
}

/** §22.4: a proxy may have rewritten the Request-URI, and some clients name only the server. */
function isTarget(uri: string, request: SipRequest): boolean {
  if (uri === request.uri || parseUri(uri)?.user === '') return true;
  const address = addressOnWire(uri);
  return !!address && [request.uri, request.to.uri].some((each) => addressOnWire(each) === address);
}
