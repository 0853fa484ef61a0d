import type { Database, Step } from '../database.js';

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

/** The shared lists and mailboxes that are to change when a user is removed. */
export interface Withdrawal {
  readonly table: SharedTable['name'];
  readonly resource: string;
  readonly step: Step;
}

/**
 * Takes away the user's rights to watch, and the rights of others to the user's mailbox, so that none
 * passes to the next person with this address.
 */
export async function withdrawalsOf(database: Database, address: string): Promise<Withdrawal[]> {
  const others = (all: string[]) => all.filter((each) => each !== address);
  const edits = {
    mailbox_members(resource: string, detail: string) {
      const members = resource === address ? [] : others(JSON.parse(detail) as string[]);
      return members.length > 0 ? JSON.stringify(members) : undefined;
    },
    shared_lists(_resource: string, detail: string) {
      const list = JSON.parse(detail) as { watchers?: string[] };
      return JSON.stringify({ ...list, watchers: list.watchers && others(list.watchers) });
    },
  };
  const withdrawals: Withdrawal[] = [];
  for (const table of ['mailbox_members', 'shared_lists'] as const) {
    const sql = `SELECT resource, detail FROM ${table}
      WHERE resource = ? OR replace(detail, ?, '') <> detail`;
    for (const { resource, detail } of await database.read<SharedRow>(
      sql,
      address,
      JSON.stringify(address),
    )) {
      const next = edits[table](resource, detail);
      // A row that an administrator has replaced meanwhile stays as they wrote it.
      const where = 'WHERE resource = ? AND detail = ?';
      const step = next
        ? { sql: `UPDATE ${table} SET detail = ? ${where}`, values: [next, resource, detail] }
        : { sql: `DELETE FROM ${table} ${where}`, values: [resource, detail] };
      if (next !== detail) withdrawals.push({ table, resource, step });
    }
  }
  return withdrawals;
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
