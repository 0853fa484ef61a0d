import type { CredentialRow, UserStore, UserSummary } from '../../auth/stores.js';
import type { Database, Step } from '../database.js';

const RAISE_REVISION: Step = {
  sql: 'UPDATE credentials_revision SET revision = revision + 1',
  values: [],
};

export class UserTable implements UserStore {
  constructor(private readonly database: Database) {}

  async find(realm: string, username: string): Promise<CredentialRow | undefined> {
    const [row] = await this.database.read<CredentialRow>(
      `SELECT realm, username, address, domain, md5, sha256 FROM credentials
       WHERE realm = ? AND username = ?`,
      realm,
      username,
    );
    return row;
  }

  async has(address: string): Promise<boolean> {
    const rows = await this.database.read('SELECT 1 FROM credentials WHERE address = ?', address);
    return rows.length > 0;
  }

  async hasDomain(domain: string): Promise<boolean> {
    const sql = 'SELECT 1 FROM credentials WHERE domain = ? LIMIT 1';
    return (await this.database.read(sql, domain)).length > 0;
  }

  async addresses(): Promise<string[]> {
    const sql = 'SELECT DISTINCT address FROM credentials';
    const rows = await this.database.read<{ address: string }>(sql);
    // Sorted here, because PostgreSQL's order depends on its locale.
    return rows.map(({ address }) => address).sort();
  }

  async summary(): Promise<UserSummary> {
    const [row] = await this.database.read<{ revision: number; low: string | null; high: string }>(
      `SELECT revision, (SELECT MIN(domain) FROM credentials) AS low,
         (SELECT MAX(domain) FROM credentials) AS high FROM credentials_revision`,
    );
    const soleDomain = row?.low === row?.high ? (row?.low ?? undefined) : undefined;
    return { revision: row?.revision ?? 0, soleDomain };
  }

  /** Adds a user or replaces the password. False if one of the names is another user's. */
  put(address: string, rows: readonly CredentialRow[]): Promise<boolean> {
    return this.database.transaction([
      RAISE_REVISION,
      { sql: 'DELETE FROM credentials WHERE address = ?', values: [address] },
      ...rows.map((row) => ({
        sql: `INSERT INTO credentials (realm, username, address, domain, md5, sha256)
              VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING`,
        values: [row.realm, row.username, address, row.domain, row.md5, row.sha256],
        required: true,
      })),
    ]);
  }

  /** Removes a user with their bindings. False if there is no such user. */
  remove(address: string): Promise<boolean> {
    return this.database.transaction([
      RAISE_REVISION,
      { sql: 'DELETE FROM credentials WHERE address = ?', values: [address], required: true },
      { sql: 'DELETE FROM bindings WHERE address = ?', values: [address] },
    ]);
  }
}
