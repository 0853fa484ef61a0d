import type { Sqlite } from './binding.js';
import { type Failure, failureOf } from './faults.js';

/** A disk with fewer free bytes than this counts as full, although single rows may still fit. */
const MIN_FREE_BYTES = 256 << 10;
/** Milliseconds. Reads wait behind a probe, so a probe does not wait long for a lock. */
const LOCK_TIMEOUT = 50;

/** Tests whether the file can serve. After damage, that means reading all of it. */
export function probe(connection: Sqlite.Database, wasDamaged: boolean): Failure | undefined {
  try {
    const damage = wasDamaged ? findDamage(connection) : undefined;
    if (damage) return { cause: 'damaged', error: damage };
    withShortLockTimeout(connection, () => {
      // A checkpoint shows that the file can take what the -wal holds, and frees the -wal for reuse.
      connection.pragma('wal_checkpoint(PASSIVE)');
      const fill = `CREATE TABLE probe AS SELECT zeroblob(${MIN_FREE_BYTES}); DROP TABLE probe`;
      connection.transaction(() => connection.exec(fill)).immediate();
      connection.pragma('wal_checkpoint(PASSIVE)');
    });
    return undefined;
  } catch (error) {
    return failureOf(error);
  }
}

/** Throws unless a commit succeeds, or merely meets the lock of a command that is writing. */
export function checkCommit(connection: Sqlite.Database): void {
  try {
    withShortLockTimeout(connection, () =>
      connection.exec('UPDATE health SET checks = checks + 1'),
    );
  } catch (error) {
    if (failureOf(error).cause !== 'locked') throw error;
  }
}

function findDamage(connection: Sqlite.Database): string | undefined {
  // Empties the page cache, so that the check reads the disk.
  connection.pragma('shrink_memory');
  const verdict = String(connection.pragma('integrity_check(1)', { simple: true }));
  return verdict === 'ok' ? undefined : verdict;
}

function withShortLockTimeout(connection: Sqlite.Database, job: () => void): void {
  const usual = Number(connection.pragma('busy_timeout', { simple: true }));
  connection.pragma(`busy_timeout = ${LOCK_TIMEOUT}`);
  try {
    job();
  } finally {
    connection.pragma(`busy_timeout = ${usual}`);
  }
}
