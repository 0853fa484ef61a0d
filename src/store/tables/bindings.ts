import type { Database } from '../database.js';

export interface BindingRow {
  readonly uri: string;
  /** The parameters of the Contact field other than `expires`, each after its semicolon. */
  readonly parameters: string;
  /** A hash of the Call-ID of the REGISTER that made the binding. */
  readonly callToken: string;
  readonly cseq: number;
  readonly expiresAt: number;
  /** JSON: how the REGISTER arrived. Null in a row that is older than this column. */
  readonly origin: string | null;
}

export interface ExpiredBinding extends Pick<BindingRow, 'uri' | 'cseq'> {
  readonly address: string;
}

export class BindingTable {
  constructor(private readonly database: Database) {}

  /** The bindings that last longest come first. Some may have expired. */
  list(address: string): Promise<BindingRow[]> {
    return this.database.read(
      `SELECT uri, parameters, call_token AS "callToken", cseq, expires_at AS "expiresAt", origin
       FROM bindings WHERE address = ? ORDER BY expires_at DESC, uri`,
      address,
    );
  }

  /** All or nothing. Resolves to false if one of these bindings has changed since it was read. */
  change(
    address: string,
    removed: readonly BindingRow[],
    added: readonly BindingRow[],
  ): Promise<boolean> {
    return this.database.transaction([
      ...removed.map(({ uri, callToken, cseq }) => ({
        sql: 'DELETE FROM bindings WHERE address = ? AND uri = ? AND call_token = ? AND cseq = ?',
        values: [address, uri, callToken, cseq],
        required: true,
      })),
      ...added.map(({ uri, parameters, callToken, cseq, expiresAt, origin }) => ({
        sql: `INSERT INTO bindings (address, uri, parameters, call_token, cseq, expires_at, origin)
              VALUES (?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING`,
        values: [address, uri, parameters, callToken, cseq, expiresAt, origin],
        required: true,
      })),
    ]);
  }

  async removeExpired(now: number): Promise<ExpiredBinding[]> {
    const expired = 'FROM bindings WHERE expires_at <= ?';
    // Reading first spares an idle server the write lock.
    if ((await this.database.read(`SELECT 1 ${expired} LIMIT 1`, now)).length === 0) return [];
    return this.database.writeReturning(`DELETE ${expired} RETURNING address, uri, cseq`, now);
  }
}
