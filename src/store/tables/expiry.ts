import type { Database } from '../database.js';

/** Deletes the rows of `table` whose `expires_at` has passed. */
export async function removeExpired(
  database: Database,
  table: 'bindings' | 'ended_calls',
  now: number,
): Promise<void> {
  const expired = `FROM ${table} WHERE expires_at <= ?`;
  // Reading first spares an idle server the write lock.
  const found = await database.read(`SELECT 1 ${expired} LIMIT 1`, now);
  if (found.length > 0) await database.write(`DELETE ${expired}`, now);
}
