import { Refusal } from './response.js';

export interface ExpiresLimits {
  readonly minExpires: number;
  readonly maxExpires: number;
}

/**
 * Grants a lifetime in seconds, never longer than requested. Too brief a request gets 423
 * (RFC 3261 §10.3, RFC 3903 §6, RFC 6665 §4.2.1.1).
 */
export function grantExpires(
  requested: number | undefined,
  byDefault: number,
  { minExpires, maxExpires }: ExpiresLimits,
): number {
  if (requested && requested < minExpires) {
    throw new Refusal(423, `Expires must be at least ${minExpires}`, {
      headers: [['Min-Expires', minExpires]],
    });
  }
  return Math.min(requested ?? Math.max(byDefault, minExpires), maxExpires);
}
