import { hashKey } from '../runtime/hash.js';
import type { Database, Value } from './database.js';

/** The filter's size. With a million keys, one in eight absent keys still costs a read. */
const BITS = 2 ** 23;
const PAGE = 2000;

/**
 * Knows which keys have no row, so that looking for one needs no read. It is a Bloom filter: a
 * wrong or outdated "may have" only costs the read. It knows nothing if other nodes write too.
 */
export class StoredKeys {
  readonly #bits = new Uint8Array(BITS / 8);
  #isEmpty = true;
  #state: 'unread' | 'reading' | 'read' = 'unread';

  /** `condition` and its `values` choose the rows of `table`, and `column` holds their keys. */
  constructor(
    private readonly database: Database,
    private readonly source: { table: string; column: string; condition?: string },
    private readonly values: readonly Value[] = [],
  ) {}

  mayHave(key: string): boolean {
    if (this.#state === 'unread' && !this.database.shared) void this.#read();
    if (this.#state !== 'read') return true;
    if (this.#isEmpty) return false;
    const bit = hashKey(key) & (BITS - 1);
    return ((this.#bits[bit >> 3] ?? 0) & (1 << (bit & 7))) !== 0;
  }

  /** Must be called before a row with this key is written. */
  add(key: string): void {
    const bit = hashKey(key) & (BITS - 1);
    this.#bits[bit >> 3] = (this.#bits[bit >> 3] ?? 0) | (1 << (bit & 7));
    this.#isEmpty = false;
  }

  async #read(): Promise<void> {
    const { table, column, condition = 'TRUE' } = this.source;
    const sql = `SELECT DISTINCT ${column} AS key FROM ${table}
      WHERE ${condition} AND ${column} > ? ORDER BY ${column} LIMIT ${PAGE}`;
    this.#state = 'reading';
    try {
      for (let after: string | undefined = ''; after !== undefined;) {
        const rows: { key: string }[] = await this.database.read(sql, ...this.values, after);
        for (const { key } of rows) this.add(key);
        after = rows[PAGE - 1]?.key;
      }
      this.#state = 'read';
    } catch {
      // The caller's own read meets the same fault and reports it. The next call tries again.
      this.#state = 'unread';
    }
  }
}
