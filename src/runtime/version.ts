import { readFileSync } from 'node:fs';

/** The version in package.json, which is two folders up both in a checkout and when installed. */
export function packageVersion(): string {
  const manifest = readFileSync(new URL('../../package.json', import.meta.url), 'utf8');
  return (JSON.parse(manifest) as { version: string }).version;
}
