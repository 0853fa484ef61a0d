// The rows that are removed with a user. The removal's own transaction picks them, so a user who is
// added again keeps anything new, however late a server follows the removal up.
import { randomToken } from '../../runtime/token.js';
import type { Database, Step } from '../database.js';
import { type DocumentKey, DocumentTable, xuiOf } from './documents.js';
import { type Withdrawal, withdrawalsOf } from './shared.js';

/** The JSON in the `detail` column. This is a stored format: add keys, but change none. */
interface Detail {
  /** The XCAP documents that were purged. */
  readonly documents: readonly DocumentKey[];
  /** The resources at which the user was a waiting watcher (RFC 3857 §4.7.1). */
  readonly awaited: readonly string[];
  /** The shared lists and mailboxes from which rights were withdrawn. */
  readonly shared: readonly Omit<Withdrawal, 'step'>[];
}

export interface Removal extends Detail {
  readonly id: string;
  readonly address: string;
}

export interface RevokedSubscription {
  readonly id: string;
  readonly reason: 'rejected' | 'noresource';
}

/** A list's Request-URI may be anybody's address (RFC 5367), and a mailbox may serve others. */
const WATCHES_USER = `resource = ? AND kind IS NULL AND event <> 'message-summary'`;
const WHILE_ABSENT = 'AND NOT EXISTS (SELECT 1 FROM sip_users WHERE address = ?)';

export class RemovalTable {
  constructor(private readonly database: Database) {}

  /** The steps for the transaction that removes a user, and whether they purge any document. */
  async prepare(address: string, purge: boolean): Promise<{ steps: Step[]; isPurging: boolean }> {
    const documents = purge ? await new DocumentTable(this.database).list(address) : [];
    const waiting = await this.database.read<{ resource: string }>(
      'SELECT resource FROM waiting_watchers WHERE watcher = ?',
      address,
    );
    const withdrawals = await withdrawalsOf(this.database, address);
    const detail: Detail = {
      shared: withdrawals.map(({ table, resource }) => ({ table, resource })),
      documents: documents.map(({ auid, user, name }) => ({ auid, user, name })),
      awaited: waiting.map(({ resource }) => resource),
    };
    const steps = [
      step(
        'INSERT INTO user_removals (id, address, detail) VALUES (?, ?, ?)',
        randomToken(),
        address,
        JSON.stringify(detail),
      ),
      step(revoke('rejected', 'watcher = ?'), address),
      step(revoke('noresource', WATCHES_USER), address),
      step('DELETE FROM publications WHERE resource = ?', address),
      step('DELETE FROM bindings WHERE address = ?', address),
      step('DELETE FROM waiting_watchers WHERE resource = ? OR watcher = ?', address, address),
      ...withdrawals.map((each) => each.step),
      ...(purge ? ['documents', 'services'] : []).map((table) =>
        step(`DELETE FROM ${table} WHERE xui = ?`, xuiOf(address)),
      ),
    ];
    return { steps, isPurging: documents.length > 0 };
  }

  /** Removes what the user's phones have stored since the removal, unless the user is back. */
  async sweep(address: string): Promise<void> {
    await this.database.transaction(
      [
        revoke('rejected', `watcher = ? ${WHILE_ABSENT}`),
        `DELETE FROM publications WHERE resource = ? AND origin = 'sip' ${WHILE_ABSENT}`,
        `DELETE FROM bindings WHERE address = ? ${WHILE_ABSENT}`,
      ].map((sql) => step(sql, address, address)),
    );
  }

  async pending(): Promise<Removal[]> {
    const rows = await this.database.read<{ id: string; address: string; detail: string }>(
      'SELECT id, address, detail FROM user_removals',
    );
    return rows.map(({ detail, ...row }) => ({ ...row, ...(JSON.parse(detail) as Detail) }));
  }

  async finish(id: string): Promise<void> {
    await this.database.write('DELETE FROM user_removals WHERE id = ?', id);
  }

  /** The revoked subscriptions that no other live node owns, those that have ended included. */
  revoked(): Promise<RevokedSubscription[]> {
    const { shared, node } = this.database;
    const orDead = shared ? 'OR node IN (SELECT id FROM nodes WHERE alive_until IS NULL)' : '';
    return this.database.read(
      `SELECT id, reason FROM revoked_subscriptions LEFT JOIN subscriptions USING (id)
       WHERE node IS NULL OR node = ? ${orDead}`,
      node,
    );
  }

  async forgetEnded(): Promise<void> {
    await this.database.write(
      `DELETE FROM revoked_subscriptions
       WHERE NOT EXISTS (SELECT 1 FROM subscriptions WHERE id = revoked_subscriptions.id)`,
    );
  }
}

function revoke(reason: RevokedSubscription['reason'], condition: string): string {
  return `INSERT INTO revoked_subscriptions (id, reason)
    SELECT id, '${reason}' FROM subscriptions WHERE ${condition} ON CONFLICT DO NOTHING`;
}

function step(sql: string, ...values: string[]): Step {
  return { sql, values };
}
