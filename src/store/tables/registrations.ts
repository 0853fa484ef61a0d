import type { Database } from '../database.js';
import type { BindingRow } from './bindings.js';
import type { PageRequest } from './directory.js';

export interface ListedBinding extends Pick<BindingRow, 'uri' | 'expiresAt' | 'origin'> {
  readonly address: string;
}

/** The live bindings of all users, or of `only` one. The page key is address, space and URI. */
export function listBindings(
  database: Database,
  only: string | undefined,
  now: number,
  page: PageRequest,
): Promise<ListedBinding[]> {
  const [address = '', uri = ''] = page.after.split(' ');
  return database.read(
    `SELECT address, uri, expires_at AS "expiresAt", origin FROM bindings
     WHERE address ${only ? '=' : '>='} ? AND (address > ? OR uri > ?) AND expires_at > ?
     ORDER BY address, uri LIMIT ?`,
    only ?? address,
    address,
    uri,
    now,
    page.limit,
  );
}
