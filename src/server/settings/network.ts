import { isIP, isIPv6 } from 'node:net';
import type { Peer } from '../../sip/flow.js';
import { parseHostPort } from '../../sip/message/uri.js';
import { list, parsed, setting, TEXT } from './setting.js';

export const network = {
  listen: list(
    'URL',
    'where to listen for SIP: udp://, tcp:// or tls://, an address and a port (0 picks a free one)',
    parsed('like udp://127.0.0.1:5060, tcp://[::1]:5060 or tls://0.0.0.0:5061', parseListener),
    ['udp://127.0.0.1:5060', 'tcp://127.0.0.1:5060'],
  ),
  http: setting(
    'HOST:PORT',
    'where to serve the console, WebSocket, XCAP and API, or "off"',
    parsed('like 127.0.0.1:8080, or off', (text) =>
      text === 'off' ? ('off' as const) : parseAddress(text, 8080),
    ).prefault('127.0.0.1:8080'),
  ),
  domain: list(
    'NAME',
    'a SIP domain to serve, so that others get 404; without it, all are served',
    parsed('a host name such as example.com', (text) => parseHostPort(text)?.host),
  ),
  domainAlias: list(
    'ALIAS=DOMAIN',
    "another name or address for a domain; with one --domain, the server's own addresses are aliases already",
    parsed('like 192.0.2.5=example.com', parseAlias),
  ),
  advertise: setting(
    'HOST[:PORT]',
    'the public address of a server behind NAT; the port applies to UDP and TCP',
    parsed('like sip.example.com or 203.0.113.7:5060', parseHostPort).optional(),
  ),
  tlsCert: setting('FILE', 'the PEM certificate chain for tls://', TEXT.optional()),
  tlsKey: setting('FILE', 'the private key for --tls-cert', TEXT.optional()),
  tlsCa: setting(
    'FILE',
    'certificate authorities that replace the usual ones for outgoing TLS',
    TEXT.optional(),
  ),
  httpCert: setting(
    'FILE',
    'the PEM certificate chain for HTTPS and secure WebSocket',
    TEXT.optional(),
  ),
  httpKey: setting('FILE', 'the private key for --http-cert', TEXT.optional()),
  allowHost: list(
    'NAME',
    'an extra host name to accept in HTTP requests',
    parsed('a host name such as presence.example.com', (text) => parseHostPort(text)?.host),
  ),
  allowOrigin: list(
    'ORIGIN',
    'an extra web origin whose pages may connect',
    parsed('like https://app.example.com', (text) =>
      /^https?:/.test(text) && URL.canParse(text) ? new URL(text).origin : undefined,
    ),
  ),
  dnsServer: list(
    'ADDRESS[:PORT]',
    "a DNS server to use instead of the system's",
    parsed('like 127.0.0.1:53', (text) =>
      isIP(parseHostPort(text)?.host ?? text) ? text : undefined,
    ),
  ),
};

function parseAlias(text: string): readonly [alias: string, domain: string] | undefined {
  const [alias, domain, ...rest] = text
    .split('=')
    .map((part) => part.trim())
    .map((part) => (isIPv6(part) ? part.toLowerCase() : parseHostPort(part)?.host));
  return alias && domain && rest.length === 0 ? [alias, domain] : undefined;
}

function parseListener(text: string): Peer | undefined {
  const [, scheme, where = ''] = /^(\w+):\/\/([^/]+)\/?$/.exec(text) ?? [];
  const transport = (['udp', 'tcp', 'tls'] as const).find((each) => each === scheme?.toLowerCase());
  const address = parseAddress(where, transport === 'tls' ? 5061 : 5060);
  return transport && address && { transport, ...address };
}

function parseAddress(
  text: string,
  defaultPort: number,
): { address: string; port: number } | undefined {
  const { host = '', port = defaultPort } = parseHostPort(text) ?? {};
  const address = host === 'localhost' ? '127.0.0.1' : host;
  return isIP(address) ? { address, port } : undefined;
}
