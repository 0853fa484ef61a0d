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
  'uselibpqcompat',
];
const MODES = ['disable', 'allow', 'prefer', 'require', 'verify-ca', 'verify-full'] as const;
/** The values of `ssl`, which only `pg` and JDBC know. */
const MODE_OF_SSL: Record<string, string> = {
  true: 'verify-full',
  1: 'verify-full',
  false: 'disable',
  0: 'disable',
};

export interface TlsSettings {
  readonly mode: (typeof MODES)[number];
  /** Paths. Without `rootCert`, a mode that verifies trusts the authorities that Node trusts. */
  readonly rootCert: string | undefined;
  readonly cert: string | undefined;
  readonly key: string | undefined;
  /** Whether `pg` alone would verify the certificate in full for this URL, and `mode` does not. */
  readonly isWeakerThanPg: boolean;
}

export function tlsSettingsOf(query: URLSearchParams, env: NodeJS.ProcessEnv): TlsSettings {
  const given = (name: string): string | undefined =>
    query.get(name) || env[`PG${name.toUpperCase()}`] || undefined;
  const ssl = query.get('ssl');
  const isSystem = given('sslrootcert') === 'system';
  const asked = query.get('sslmode') || (ssl ? (MODE_OF_SSL[ssl] ?? ssl) : given('sslmode'));
  const isDirect = given('sslnegotiation') === 'direct';
  const name = asked ?? (isSystem || isDirect ? 'verify-full' : 'prefer');
  const mode = name === 'no-verify' ? 'require' : MODES.find((each) => each === name);
  if (!mode) throw new Error(`sslmode must be one of ${MODES.join(', ')}`);
  if (isSystem && mode !== 'verify-full')
    throw new Error('sslrootcert=system needs sslmode=verify-full');
  const asksForTls = Boolean(asked) || TLS_PARAMETERS.some((each) => query.has(each));
  const usesDefaults = mode !== 'disable' && !isSystem && name !== 'no-verify';
  return {
    mode,
    rootCert: usesDefaults ? (given('sslrootcert') ?? ownFile('root.crt')) : undefined,
    cert: given('sslcert') ?? ownFile('postgresql.crt'),
    key: given('sslkey') ?? ownFile('postgresql.key'),
    isWeakerThanPg:
      asksForTls &&
      !['disable', 'no-verify', 'verify-full'].includes(name) &&
      query.get('uselibpqcompat') !== 'true',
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
    rejectUnauthorized: mode.startsWith('verify') || rootCert !== undefined,
    ...(rootCert && { ca: readFileSync(rootCert) }),
    ...(cert && { cert: readFileSync(cert) }),
    ...(key && { key: readFileSync(key) }),
    // Node's authorities sign for anybody, so with those the host name must be checked as well.
    ...(mode !== 'verify-full' && rootCert && { checkServerIdentity: () => undefined }),
  };
  if (mode === 'allow') return [false, options];
  return mode === 'prefer' ? [options, false] : [options];
}

function ownFile(name: string): string | undefined {
  try {
    const path = join(homedir(), '.postgresql', name);
    return existsSync(path) ? path : undefined;
  } catch {
    // A container's user may have no home folder.
    return undefined;
  }
}
