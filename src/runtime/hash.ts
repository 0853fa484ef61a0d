import { randomInt } from 'node:crypto';

/** Random, so that nobody can prepare keys that collide. */
const SEED = randomInt(2 ** 31);

/** A 32-bit hash for tables in memory. It differs from one process to the next. */
export function hashKey(key: string): number {
  let hash = SEED;
  for (let index = 0; index < key.length; index++) {
    hash = Math.imul(hash ^ key.charCodeAt(index), 0x9e3779b1);
    hash ^= hash >>> 15;
  }
  return hash;
}
