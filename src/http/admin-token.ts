import { hash, timingSafeEqual } from 'node:crypto';
import type { FastifyInstance } from 'fastify';

export interface AccessSettings {
  readonly auth: boolean;
  readonly adminToken?: string | undefined;
}

const CLOSED =
  'With authentication on, the console, API and metrics are closed: open them with --admin-token\n';
const ASK = 'Send the admin token as a Bearer token, or as the password of any user name\n';

/** Puts the routes of `scope` behind the admin token. Offering Basic makes a browser prompt. */
export function requireAdmin(scope: FastifyInstance, settings: AccessSettings): void {
  const { auth, adminToken } = settings;
  if (!auth && adminToken === undefined) return;
  const isAdmin = adminTokenCheck(settings);
  scope.addHook('onRequest', async ({ headers }, reply) => {
    if (adminToken === undefined) return reply.code(403).send(CLOSED);
    if (isAdmin(headers.authorization)) return undefined;
    const challenges = ['Basic', 'Bearer'].map((scheme) => `${scheme} realm="presenced admin"`);
    return reply.code(401).header('WWW-Authenticate', challenges).send(ASK);
  });
}

/** Whether an Authorization field holds the admin token. With no token set, none does. */
export function adminTokenCheck({ adminToken }: AccessSettings): (field?: string) => boolean {
  if (adminToken === undefined) return () => false;
  const expected = digestOf(adminToken);
  return (field) => timingSafeEqual(digestOf(tokenIn(field)), expected);
}

/** Hashes all have one length, so comparing them does not reveal the token's length. */
function digestOf(token: string): Buffer {
  return hash('sha256', token, 'buffer');
}

function tokenIn(authorization = ''): string {
  const [, scheme = '', value = ''] = /^(bearer|basic) +(\S+)$/i.exec(authorization) ?? [];
  if (scheme.toLowerCase() !== 'basic') return value;
  const pair = Buffer.from(value, 'base64').toString();
  return pair.slice(pair.indexOf(':') + 1);
}
