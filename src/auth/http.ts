import type { Authenticator } from './authenticator.js';
import { parseCredentials } from './digest.js';
import type { IdentifyHttp } from './identity.js';

/** RFC 7616. */
export function identifyByHttpDigest(authenticator: Authenticator): IdentifyHttp {
  return async ({ method, uri, authorization = '', source, domain }): ReturnType<IdentifyHttp> => {
    const credentials = parseCredentials(authorization);
    if (credentials && !isSameResource(credentials.uri, uri)) return { status: 400, headers: {} };
    const client = { source, device: 'http' };
    const verdict = await authenticator.judge(credentials, method, client);
    if (verdict.kind === 'known') return { address: verdict.address, trusted: false };
    if (verdict.kind === 'slowed') {
      return { status: 429, headers: { 'Retry-After': String(verdict.seconds) } };
    }
    const challenges = await authenticator.challenges(
      await authenticator.realmFor(domain),
      client,
      verdict,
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
