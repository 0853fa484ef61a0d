import { readFileSync } from 'node:fs';
import { createSecureContext, type SecureContext, type SecureContextOptions } from 'node:tls';
import { messageOf } from '../runtime/log.js';
import { SettingError, type Settings } from './settings/schema.js';

export interface Certificates {
  readonly sip: SecureContext | undefined;
  readonly http: SecureContextOptions | undefined;
}

/** Reads and checks all certificate files, so that a reload with one bad file changes nothing. */
export function loadCertificates({
  tlsCert,
  tlsKey,
  tlsCa,
  httpCert,
  httpKey,
}: Settings): Certificates {
  return { sip: load(tlsCert, tlsKey, tlsCa)?.context, http: load(httpCert, httpKey)?.options };
}

function load(...files: [cert: string | undefined, key: string | undefined, ca?: string]) {
  const named = files.filter((file) => file !== undefined);
  if (named.length === 0) return undefined;
  try {
    const [cert, key, ca] = files.map((file) => (file ? readPem(file) : undefined));
    const options = { cert, key, ca };
    return { options, context: createSecureContext(options) };
  } catch (error) {
    throw new SettingError(`Cannot use ${named.join(' and ')} for TLS: ${messageOf(error)}`);
  }
}

/** PEM is ASCII, so dropping every other byte removes a byte order mark and decodes UTF-16. */
function readPem(file: string): string {
  const pem = readFileSync(file, 'latin1').replace(/[^\n -~]/g, '');
  if (!pem.includes('-----BEGIN ')) throw new Error(`${file} is not in PEM format`);
  return pem;
}
