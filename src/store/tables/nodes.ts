import type { Database } from '../database.js';

/** The nodes that count as alive, in order of id. On SQLite that is only this server. */
export async function liveNodes(database: Database): Promise<string[]> {
  if (!database.shared) return [database.node];
  const sql = 'SELECT id FROM nodes WHERE alive_until IS NOT NULL ORDER BY id';
  return (await database.read<{ id: string }>(sql)).map(({ id }) => id);
}
