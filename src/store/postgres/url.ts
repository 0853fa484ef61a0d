// A connection URL as libpq reads it. `pg` reads the rest: it knows only one host, and gives
// `sslmode` another meaning.
import { TLS_PARAMETERS, type TlsSettings, tlsSettingsOf } from './tls.js';

export interface PostgresUrl {
  /** For each host, a URL that names that host alone and says nothing of TLS. */
  readonly hosts: readonly string[];
  readonly tls: TlsSettings;
  /** For messages. It names only hosts, since almost any other part can hold a password. */
  readonly where: string;
}

const PARTS = /^([^/]*\/\/(?:[^/?#]*@)?)([^/?#]*)([^?#]*)\??([^#]*)/;
const HOST = /^(\[[^\]]+\]|[^:[\]]*)(:\d*)?$/;
const READ_HERE = new Set([...TLS_PARAMETERS, 'host', 'port', 'application_name']);

export function parsePostgresUrl(url: string): PostgresUrl {
  const { env } = process;
  const [, start = '', authority = '', path = '', query = ''] = PARTS.exec(url) ?? [];
  const named = authority.split(',');
  if (!named.every((host) => HOST.test(host)) || (path.includes('@') && named.length > 1)) {
    throw new Error('the URL is not valid: percent-encode any of / ? # in the password');
  }
  const pairs = query.split('&').filter(Boolean);
  const listOf = (name: string): string[] | undefined =>
    pairs
      .findLast((pair) => pair.startsWith(`${name}=`))
      ?.slice(name.length + 1)
      .split(/,|%2C/i);
  const hosts = listOf('host') ?? (authority ? undefined : env['PGHOST']?.split(','));
  const ports = listOf('port') ?? (authority ? [] : (env['PGPORT']?.split(',') ?? []));
  const rest = pairs.filter((pair) => !READ_HERE.has(pair.split('=')[0] ?? ''));
  const mayHoldPassword = url.lastIndexOf('@') > start.length;
  return {
    hosts: (hosts ?? named).map((host, index) => {
      const port = ports[index] ?? ports[0];
      const own = [hosts ? `host=${host}` : [], port ? `port=${port}` : []].flat();
      return `${start}${hosts ? named[0] : host}${path || '/'}?${[...rest, ...own].join('&')}`;
    }),
    tls: tlsSettingsOf(Object.fromEntries(new URLSearchParams(query)), env),
    where: authority && !hosts && !mayHoldPassword ? `at ${authority}` : 'on PostgreSQL',
  };
}
