// Any web page can reach loopback, so Host and Origin must hold names that this server knows.
import type { IncomingHttpHeaders } from 'node:http';
import { isIP } from 'node:net';
import { isLoopback } from '../sip/flow.js';
import { parseHostPort } from '../sip/message/uri.js';

export interface Allowed {
  readonly hosts: readonly string[];
  readonly origins: readonly string[];
}

/** The reason to refuse a request, or undefined if the request is allowed. */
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
