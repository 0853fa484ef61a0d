// TLS to the database, with the meaning that libpq gives to `sslmode` and the files beside it.
import { existsSync, readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import type { ConnectionOptions } from 'node:tls';

export const TLS_PARAMETERS = [
  'ssl',
  'sslmode',
  'sslrootcert',
  'sslcert',
  'sslkey',
  'sslnegotiation',
  'uselibpqcompat',
];
const MODES = ['disable', 'allow', 'prefer', 'require', 'verify-ca', 'verify-full'] as const;
/** The values of `ssl`, which only `pg` and JDBC know. */
const MODE_OF_SSL = new Map([
  ['true', 'verify-full'],
  ['1', 'verify-full'],
  ['false', 'disable'],
  ['0', 'disable'],
]);

export interface TlsSettings {
  readonly mode: (typeof MODES)[number];
  /** Whether TLS begins without PostgreSQL's own negotiation (`sslnegotiation=direct`). */
  readonly isDirect: boolean;
  /** Paths. Without `rootCert`, a mode that verifies trusts the authorities that Node trusts. */
  readonly rootCert: string | undefined;
  readonly cert: string | undefined;
  readonly key: string | undefined;
  /** Whether `pg` alone would verify the certificate in full for this URL, and `mode` does not. */
  readonly isWeakerThanPg: boolean;
}

type Parameters = Readonly<Record<string, string | undefined>>;

export function tlsSettingsOf(query: Parameters, env: Parameters): TlsSettings {
  const given = (name: string) => query[name] || env[`PG${name.toUpperCase()}`] || undefined;
  const { ssl, sslmode } = query;
  const isSystem = given('sslrootcert') === 'system';
  const isDirect = given('sslnegotiation') === 'direct';
  const asked = sslmode || (ssl ? (MODE_OF_SSL.get(ssl) ?? ssl) : given('sslmode'));
  const name = asked ?? (isSystem || isDirect ? 'verify-full' : 'prefer');
  const mode = name === 'no-verify' ? 'require' : MODES.find((each) => each === name);
  if (!mode) throw new Error(`sslmode must be one of ${MODES.join(', ')}`);
  if (isSystem && mode !== 'verify-full')
    throw new Error('sslrootcert=system needs sslmode=verify-full');
  if (isDirect && MODES.indexOf(mode) < MODES.indexOf('require'))
    throw new Error('sslnegotiation=direct needs sslmode=require or stronger');
  // As in libpq, a variable may name a file that is absent. A file in the URL has to exist.
  const fileOf = (parameter: string, byDefault: string): string | undefined => {
    const path = query[parameter] || (given(parameter) ?? inHome(byDefault));
    const isNeeded =
      query[parameter] || (parameter === 'sslrootcert' && given(parameter) && verifies(mode));
    return path && (isNeeded || existsSync(path)) ? path : undefined;
  };
  const rootCert = isSystem || name === 'no-verify' ? undefined : fileOf('sslrootcert', 'root.crt');
  const cert = fileOf('sslcert', 'postgresql.crt');
  const isFull = mode === 'verify-full' || (mode === 'verify-ca' && !rootCert);
  return {
    mode,
    isDirect,
    rootCert,
    cert,
    key: cert && fileOf('sslkey', 'postgresql.key'),
    isWeakerThanPg: !isFull && pgVerifiesInFull(query, env),
  };
}

/**
 * The ways to connect, in the order to try them, where false is plain text. The files are read
 * anew, so that a renewed certificate serves the next connection.
 */
export function tlsAttempts(settings: TlsSettings): (ConnectionOptions | false)[] {
  const { mode, rootCert, cert, key } = settings;
  if (mode === 'disable') return [false];
  const options: ConnectionOptions = {
    rejectUnauthorized: verifies(mode) || rootCert !== undefined,
    ...(rootCert && { ca: readFileSync(rootCert) }),
    ...(cert && { cert: readFileSync(cert) }),
    ...(key && { key: readFileSync(key) }),
    // Node's authorities sign for anybody, so with those the host name must be checked as well.
    ...(mode !== 'verify-full' && rootCert && { checkServerIdentity: () => undefined }),
  };
  if (mode === 'allow') return [false, options];
  return mode === 'prefer' ? [options, false] : [options];
}

function verifies(mode: TlsSettings['mode']): boolean {
  return mode.startsWith('verify');
}

function pgVerifiesInFull(query: Parameters, env: Parameters): boolean {
  const { ssl, sslmode, sslrootcert, sslcert, sslkey, uselibpqcompat } = query;
  if (!(sslmode || sslrootcert || sslcert || sslkey))
    return !ssl && ['prefer', 'require', 'verify-ca'].includes(env['PGSSLMODE'] ?? '');
  const isAsInLibpq = uselibpqcompat === 'true' && sslmode !== undefined;
  return !isAsInLibpq && sslmode !== 'disable' && sslmode !== 'no-verify';
}

function inHome(name: string): string | undefined {
  try {
    return join(homedir(), '.postgresql', name);
  } catch {
    // A container's user may have no home folder.
    return undefined;
  }
}
