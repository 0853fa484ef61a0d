import { unescape } from 'node:querystring';
import type { Upstream } from '../../events/back-end/upstream.js';
import { addressOfRecord, formatHostPort, parseHostPort } from '../../sip/message/uri.js';
import { choice, list, parsed } from './setting.js';

const EXPECTED =
  'like example.org=udp://192.0.2.5:5060 or example.org=tls://user:password@sip.example.org';
/** The password may hold any character, so the host begins after the last `@`. */
const URL_FORM =
  /^(?:(udp|tcp|tls):\/\/|(sips?):)(?:([^:]+)(?::(.*))?@)?([^@/;]+)(?:\/|;transport=(udp|tcp|tls))?$/is;

export const upstreams = {
  upstream: list(
    'DOMAIN=URL',
    "get a domain's state from another server, subscribing there as each watcher",
    parsed(EXPECTED, (text) => parseUpstream(text, false)),
  ),
  sharedUpstream: list(
    'DOMAIN=URL',
    "get a domain's state from a PBX, subscribing once for all watchers; local privacy rules apply",
    parsed(EXPECTED, (text) => parseUpstream(text, true)),
  ),
  presenceFrom: list(
    'SOURCE',
    'show users as online while registered (registration), or on the phone during calls (dialog)',
    choice(['registration', 'dialog']),
  ),
};

function parseUpstream(text: string, isShared: boolean): Upstream | undefined {
  const [, left = '', right = ''] = /^([^=]*)=(.*)$/s.exec(text) ?? [];
  const [, named, scheme, user, password, hostPort = '', parameter] =
    URL_FORM.exec(right.trim()) ?? [];
  const [domain, where] = [parseHostPort(left.trim())?.host, parseHostPort(hostPort)];
  if (!domain || !where) return undefined;
  const isSips = scheme?.toLowerCase() === 'sips';
  const transport = isSips ? 'tls' : (named ?? parameter)?.toLowerCase();
  const username = user && unescape(user);
  const own = username?.includes('@')
    ? username
    : `${username ?? 'presenced'}@${formatHostPort(domain)}`;
  const subscriber = addressOfRecord(`sip:${own.replaceAll(' ', '%20')}`);
  if (!subscriber) return undefined;
  const parameters = new Map(transport ? [['transport', transport]] : []);
  const authority = (user ? `${user}@` : '') + formatHostPort(where.host, where.port);
  return {
    domain,
    isShared,
    url: transport ? `${transport}://${authority}` : `sip:${authority}`,
    nextHop: { scheme: 'sip', user: '', ...where, parameters },
    account: username && password ? { username, password: unescape(password) } : undefined,
    subscriber,
  };
}
