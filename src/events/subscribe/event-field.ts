// The Event field of a NOTIFY (RFC 6665 §8.2.1).
import { fromWire, isToken, quote } from '../../sip/message/syntax.js';

/**
 * Parameters that ask something of the notifier and are not repeated. Repeating `shared` would
 * claim support for shared appearances (RFC 7463). The others are from RFC 6446 and RFC 5875.
 */
const NOT_REPEATED = new Set(['min-rate', 'adaptive-min-rate', 'diff-processing', 'shared']);

/**
 * Repeats the parameters of the SUBSCRIBE. The RFC asks this only for `id`, but phones also tell
 * their subscriptions apart by others, such as `purpose=call-completion`.
 */
export function formatEvent(event: string, parameters: Readonly<Record<string, string>>): string {
  let field = event;
  for (const [name, value] of Object.entries(parameters)) {
    if (NOT_REPEATED.has(name) || !isToken(name)) continue;
    field += value ? `;${name}=${isToken(value) ? value : quote(fromWire(value))}` : `;${name}`;
  }
  return field;
}
