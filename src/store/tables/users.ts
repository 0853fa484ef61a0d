import type { Domains } from '../../auth/domains.js';
import type {
  CredentialRow,
  DigestName,
  ProvisioningStore,
  UserRow,
  UserStore,
  UserSummary,
  UserWrite,
} from '../../auth/stores.js';
import type { Database, Step, Value } from '../database.js';
import { containing, type PageRequest, spellingsOf } from './directory.js';
import { RemovalTable } from './removals.js';

const RAISE_REVISION = 'UPDATE credentials_revision SET revision = revision + 1';
const USER = 'address, login, name';
const CREDENTIAL = 'realm, username, address, domain, md5, sha256';
/** A statement is prepared for each number of rows, so only these numbers are used. */
const ROWS_PER_STATEMENT = [256, 16, 1];

export class UserTable implements UserStore, ProvisioningStore {
  constructor(private readonly database: Database) {}

  async find(realm: string, username: string): Promise<CredentialRow | undefined> {
    const sql = `SELECT ${CREDENTIAL} FROM credentials WHERE realm = ? AND username = ?`;
    return (await this.database.read<CredentialRow>(sql, realm, username))[0];
  }

  async has(address: string): Promise<boolean> {
    const rows = await this.database.read('SELECT 1 FROM credentials WHERE address = ?', address);
    return rows.length > 0;
  }

  /** Applies a domain alias, unless a user was added at `address` before its host became one. */
  async resolve(address: string, domains: Domains): Promise<string> {
    return (await this.has(address)) ? address : domains.resolve(address);
  }

  async hasDomain(domain: string): Promise<boolean> {
    const sql = 'SELECT 1 FROM credentials WHERE domain = ? LIMIT 1';
    return (await this.database.read(sql, domain)).length > 0;
  }

  /** Also reads a database whose format has no table `sip_users` yet. */
  async all(): Promise<UserRow[]> {
    const [isMigrated] = await this.database.read(
      this.database.shared
        ? `SELECT 1 WHERE to_regclass('sip_users') IS NOT NULL`
        : `SELECT 1 FROM sqlite_schema WHERE name = 'sip_users'`,
    );
    return this.database.read(
      isMigrated
        ? `SELECT ${USER} FROM sip_users ORDER BY address`
        : 'SELECT DISTINCT address, NULL AS login, NULL AS name FROM credentials ORDER BY address',
    );
  }

  /** The users whose address, login or name holds `search`. The page key is the address. */
  page(search: string, { after, limit }: PageRequest): Promise<UserRow[]> {
    const spellings = spellingsOf(search);
    const columns = ['login', 'name', ...spellings.map(() => 'address')];
    const holds = columns.map((column) => `LOWER(${column}) LIKE LOWER(?) ESCAPE '!'`);
    return this.database.read(
      `SELECT ${USER} FROM sip_users
       WHERE address > ? AND (${holds.join(' OR ')})
       ORDER BY address LIMIT ?`,
      after,
      ...[search, search, ...spellings].map(containing),
      limit,
    );
  }

  usersAt(addresses: readonly string[]): Promise<UserRow[]> {
    const sql = (list: string) => `SELECT ${USER} FROM sip_users WHERE address IN (${list})`;
    return this.#readAll(inBulk(sql, addresses.map(alone)));
  }

  async listsAt(addresses: readonly string[]): Promise<string[]> {
    const sql = (list: string) => `SELECT resource FROM shared_lists WHERE resource IN (${list})`;
    const rows = await this.#readAll<{ resource: string }>(inBulk(sql, addresses.map(alone)));
    return rows.map(({ resource }) => resource);
  }

  credentialsNamed(names: readonly DigestName[]): Promise<CredentialRow[]> {
    // CROSS JOIN makes SQLite look each name up, instead of reading the whole table.
    const sql = (list: string) => `SELECT ${CREDENTIAL} FROM (VALUES ${list}) AS names
      CROSS JOIN credentials WHERE realm = column1 AND username = column2`;
    const rows = names.map(({ realm, username }) => [realm, username]);
    return this.#readAll(inBulk(sql, rows));
  }

  async summary(): Promise<UserSummary> {
    const [row] = await this.database.read<{ revision: number; low: string | null; high: string }>(
      `SELECT revision, (SELECT MIN(domain) FROM credentials) AS low,
         (SELECT MAX(domain) FROM credentials) AS high FROM credentials_revision`,
    );
    const soleDomain = row?.low === row?.high ? (row?.low ?? undefined) : undefined;
    return { revision: row?.revision ?? 0, soleDomain };
  }

  save(users: readonly UserWrite[], revision: number): Promise<boolean> {
    return this.database.transaction([
      { sql: `${RAISE_REVISION} WHERE revision = ?`, values: [revision], required: true },
      ...stepsToSave(users),
    ]);
  }

  /**
   * Removes a user with all that they hold, and with `purge` their XCAP documents, which may be all
   * that is left of them. False if there is nothing to remove.
   */
  async remove(address: string, { purge = false } = {}): Promise<boolean> {
    const { steps, isPurging } = await new RemovalTable(this.database).prepare(address, purge);
    return this.database.transaction([
      { sql: RAISE_REVISION, values: [] },
      { sql: 'DELETE FROM credentials WHERE address = ?', values: [address], required: !isPurging },
      { sql: 'DELETE FROM sip_users WHERE address = ?', values: [address] },
      ...steps,
    ]);
  }

  async #readAll<Row>(queries: readonly Step[]): Promise<Row[]> {
    const parts = queries.map(({ sql, values }) => this.database.read<Row>(sql, ...values));
    return (await Promise.all(parts)).flat();
  }
}

function stepsToSave(users: readonly UserWrite[]): Step[] {
  const credentials = users.flatMap((user) => user.credentials ?? []);
  return [
    ...inBulk(
      (list) => `INSERT INTO sip_users (${USER}) VALUES ${list}
        ON CONFLICT (address) DO UPDATE SET login = excluded.login, name = excluded.name`,
      users.map(({ address, login, name }) => [address, login, name]),
    ),
    ...inBulk(
      (list) => `DELETE FROM credentials WHERE address IN (${list})`,
      users.flatMap((user) => (user.credentials ? [alone(user.address)] : [])),
    ),
    // PostgreSQL runs these steps even after the revision has passed, when a name may be taken.
    ...inBulk(
      (list) => `INSERT INTO credentials (${CREDENTIAL}) VALUES ${list} ON CONFLICT DO NOTHING`,
      credentials.map((c) => [c.realm, c.username, c.address, c.domain, c.md5, c.sha256]),
    ),
  ];
}

function alone(value: Value): Value[] {
  return [value];
}

/** Statements that take all of `rows` between them. `sqlFor` gets a list like "(?, ?), (?, ?)". */
function inBulk(sqlFor: (list: string) => string, rows: readonly Value[][]): Step[] {
  const steps: Step[] = [];
  const tuple = `(${rows[0]?.map(() => '?').join(', ')})`;
  let start = 0;
  for (const size of ROWS_PER_STATEMENT) {
    const sql = sqlFor(Array<string>(size).fill(tuple).join(', '));
    for (; start + size <= rows.length; start += size)
      steps.push({ sql, values: rows.slice(start, start + size).flat() });
  }
  return steps;
}
