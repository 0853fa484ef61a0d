import type { Authenticator } from './authenticator.js';
import { parseCredentials } from './digest.js';
import type { HttpCredentials, IdentifyHttp } from './identity.js';

/** Blink's XCAP library sends a user name without a domain, so it cannot use the common realm. */
const NEEDS_OWN_REALM = /^python3?-xcaplib\b/i;

/** RFC 7616. */
export function identifyByHttpDigest(authenticator: Authenticator): IdentifyHttp {
  const realmFor = async ({ domain, agent = '', host }: HttpCredentials): Promise<string> => {
    const asksHost = domain === undefined && host && NEEDS_OWN_REALM.test(agent);
    return authenticator.realmFor(asksHost ? await authenticator.domainAround(host) : domain);
  };
  return async (request): ReturnType<IdentifyHttp> => {
    const { method, uri, authorization = '', source, agent } = request;
    const credentials = parseCredentials(authorization);
    if (credentials && !isSameResource(credentials.uri, uri)) return { status: 400, headers: {} };
    const client = { source, device: 'http' };
    const verdict = await authenticator.verify(credentials, method, client);
    if (verdict.kind === 'known') return { address: verdict.address, trusted: false };
    if (verdict.kind === 'throttled') {
      return { status: 429, headers: { 'Retry-After': String(verdict.seconds) } };
    }
    const challenges = await authenticator.challenges(
      await realmFor(request),
      client,
      verdict,
      authenticator.algorithmsFor(agent),
    );
    const inUtf8 = challenges.map((challenge) => `${challenge}, charset=UTF-8`);
    return { status: 401, headers: { 'WWW-Authenticate': inUtf8 } };
  };
}

/** RFC 7616 §3.4.6. Ignores the origin: either URI may be absolute, and a server has many names. */
function isSameResource(one: string, other: string): boolean {
  const origin = /^https?:\/\/[^/?#]*/i;
  return one.replace(origin, '') === other.replace(origin, '');
}
