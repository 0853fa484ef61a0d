import type { Database } from './database.js';
import { SqliteDatabase } from './sqlite.js';

/** Opens what `--db` names. A server opens it `exclusive`, a command beside a server does not. */
export function openDatabase(location: string, { exclusive = false } = {}): Promise<Database> {
  return SqliteDatabase.open({ path: location, exclusive });
}
