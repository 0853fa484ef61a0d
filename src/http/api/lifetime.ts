// How long state that is set over HTTP lasts. --max-expires does not apply: it bounds what a dead
// phone leaves behind, and a script refreshes nothing.
import { z } from 'zod';
import {
  lastsUntilCleared,
  LONGEST_LIFETIME,
  type Publication,
  UNTIL_CLEARED,
} from '../../events/publish/publication.js';
import type { Expiry } from './schemas.js';

/** The parameter `expires`. */
export const LIFETIME = z
  .union([z.coerce.number().int().min(1), z.literal('never')], {
    error: 'must be a whole number of seconds, 1 or more, or "never"',
  })
  .describe('Seconds, or `never` to last until cleared');

/** The seconds to grant. */
export function grant(asked: z.output<typeof LIFETIME>): number {
  return asked === 'never' ? UNTIL_CLEARED : Math.min(asked, LONGEST_LIFETIME);
}

export function expiryOf({ expiresAt }: Publication<unknown>, now: number): Expiry {
  if (lastsUntilCleared(expiresAt, now)) return { expires: null, expiresAt: null };
  const expires = Math.max(0, Math.ceil((expiresAt - now) / 1000));
  return { expires, expiresAt: new Date(expiresAt).toISOString() };
}

/** The expiry as of the moment of the grant, however long the commit took. */
export function expiryGranted(written: Publication<unknown>, seconds: number): Expiry {
  return expiryOf(written, written.expiresAt - seconds * 1000);
}
