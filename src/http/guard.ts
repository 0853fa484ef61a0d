// A web page can reach loopback, so the names in Host and Origin have to be ones that we know.
import type { IncomingHttpHeaders } from 'node:http';
import { isIP } from 'node:net';
import { isLoopback } from '../sip/flow.js';
import { parseHostPort } from '../sip/message/uri.js';

export interface Allowed {
  readonly hosts: readonly string[];
  readonly origins: readonly string[];
}

/** Why a request must be refused, if it must. */
export function objectionTo(
  { host = 'localhost', origin }: IncomingHttpHeaders,
  allowed: Allowed,
): string | undefined {
  // DNS rebinding needs a name, so an address is always safe.
  const name = parseHostPort(host)?.host ?? '';
  if (!isIP(name) && name !== 'localhost' && !allowed.hosts.includes(name)) {
    return 'This server does not answer to that Host: name it with --allow-host';
  }
  if (origin === undefined || allowed.origins.includes(origin)) return undefined;
  const [, authority = ''] = /^https?:\/\/(.+)$/.exec(origin.toLowerCase()) ?? [];
  if (authority === host.toLowerCase() || isLoopback(parseHostPort(authority)?.host ?? ''))
    return undefined;
  return 'Pages of that Origin may not connect: name it with --allow-origin';
}
