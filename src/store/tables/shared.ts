import type { Database } from '../database.js';

export interface SharedRow {
  readonly resource: string;
  /** JSON. */
  readonly detail: string;
}

/** The shared lists, or the members of shared mailboxes. Either table has one row per address. */
export class SharedTable {
  constructor(
    private readonly database: Database,
    readonly name: 'shared_lists' | 'mailbox_members',
  ) {}

  async has(resource: string): Promise<boolean> {
    const sql = `SELECT 1 FROM ${this.name} WHERE resource = ?`;
    return (await this.database.read(sql, resource)).length > 0;
  }

  async get(resource: string): Promise<string | undefined> {
    const sql = `SELECT detail FROM ${this.name} WHERE resource = ?`;
    return (await this.database.read<Pick<SharedRow, 'detail'>>(sql, resource))[0]?.detail;
  }

  page(after: string, limit: number): Promise<SharedRow[]> {
    const sql = `SELECT resource, detail FROM ${this.name}
      WHERE resource > ? ORDER BY resource LIMIT ?`;
    return this.database.read(sql, after, limit);
  }

  put(resource: string, detail: string): Promise<number> {
    const sql = `INSERT INTO ${this.name} (resource, detail) VALUES (?, ?)
      ON CONFLICT (resource) DO UPDATE SET detail = excluded.detail`;
    return this.database.write(sql, resource, detail);
  }

  remove(resource: string): Promise<number> {
    return this.database.write(`DELETE FROM ${this.name} WHERE resource = ?`, resource);
  }
}

/** The XCAP path of an rls-services document with a service at `address`, with any parameters. */
export async function serviceDocumentAt(
  database: Database,
  address: string,
): Promise<string | undefined> {
  // "<" is the character after ";", so the range holds the URIs that have parameters.
  const sql = 'SELECT xui, name FROM services WHERE uri = ? OR (uri > ? AND uri < ?) LIMIT 1';
  const values = [address, `${address};`, `${address}<`];
  const [row] = await database.read<{ xui: string; name: string }>(sql, ...values);
  return row && `rls-services/${row.xui ? `users/${row.xui}` : 'global'}/${row.name}`;
}
