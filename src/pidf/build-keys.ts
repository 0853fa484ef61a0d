import { excerpt } from '../xml/error.js';

/**
 * Refuses data that would be written as if it were empty: an object that has keys but no known
 * one, or a value that is no plain data, such as a promise.
 */
export function checkKeys(what: string, data: unknown, known: readonly string[]): void {
  const isObject = typeof data === 'object' && data !== null;
  if (isObject && known.some((key) => key in data)) return;
  const kind = Object.prototype.toString.call(data).slice('[object '.length, -1);
  const keys = isObject && kind === 'Object' ? Object.keys(data) : undefined;
  if (keys?.length === 0) return;
  const found = keys ? `"${excerpt(keys.join(', '))}"` : `a value of type ${kind}`;
  throw new TypeError(`${what} takes the keys ${known.join(', ')}, not ${found}`);
}
