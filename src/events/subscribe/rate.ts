// The max-rate parameter of RFC 6446.
import type { Parameters } from '../../sip/message/syntax.js';

/** Notifications a second; undefined if there is no such parameter, NaN if it is invalid (§9.2). */
export function maxRateOf(parameters: Parameters): number | undefined {
  const value = parameters.get('max-rate');
  if (value === undefined) return undefined;
  return (/^\d{1,2}(\.\d{1,10})?$/.test(value) && Number(value)) || NaN;
}

/** §5.3: the interval is cut to the lifetime that is left. */
export function grantRate(rate: number | undefined, secondsLeft: number): number | undefined {
  return rate && Math.max(rate, 1 / Math.max(1, secondsLeft));
}

/** The parameter for Subscription-State that tells the interval in force (§5.2). */
export function formatMaxRate(interval: number): string {
  return `;max-rate=${(1000 / interval).toFixed(10).replace(/\.?0+$/, '')}`;
}
