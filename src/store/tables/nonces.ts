import type { NonceStore } from '../../auth/stores.js';
import type { Database } from '../database.js';

export class NonceTable implements NonceStore {
  constructor(private readonly database: Database) {}

  async secret(proposal: string): Promise<string> {
    const [row] = await this.database.writeReturning<{ secret: string }>(
      `INSERT INTO secrets (name, secret) VALUES ('nonce', ?)
       ON CONFLICT (name) DO UPDATE SET secret = secrets.secret RETURNING secret`,
      proposal,
    );
    return row?.secret ?? proposal;
  }

  async use(nonce: string, count: number, expiresAt: number): Promise<boolean> {
    const sql = `INSERT INTO nonce_uses (nonce, nc, expires_at) VALUES (?, ?, ?)
                 ON CONFLICT DO NOTHING`;
    return (await this.database.write(sql, nonce, count, expiresAt)) > 0;
  }

  async removeExpired(now: number): Promise<void> {
    await this.database.write('DELETE FROM nonce_uses WHERE expires_at <= ?', now);
  }
}
