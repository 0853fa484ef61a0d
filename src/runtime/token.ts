import { hash, randomBytes } from 'node:crypto';

const LENGTH = 12;
/** Random text, drawn in bulk since every request needs some. */
let pool = '';
let used = 0;

/** 72 random bits as an RFC 3261 token: no guess finds it and no restart repeats it. */
export function randomToken(): string {
  if (used === pool.length) [pool, used] = [randomBytes(9 * 1024).toString('base64url'), 0];
  return pool.slice(used, (used += LENGTH));
}

/** A random token that sorts by `time`, so that new rows share the last page of an index. */
export function orderedToken(time: number): string {
  return [Math.floor(time).toString(36), randomToken()].join('');
}

/** A token that stands for `content`: equal for equal content, on any node and after a restart. */
export function contentToken(content: string): string {
  return hash('sha256', content, 'base64url').slice(0, LENGTH);
}
