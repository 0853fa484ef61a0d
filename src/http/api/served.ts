import { z } from 'zod';
import { ADDRESS, ApiError } from '../../admin/input.js';
import type { Domains } from '../../auth/domains.js';

export const WHO = z.strictObject({ uri: ADDRESS });

/** Gives the address back, or refuses one whose state this server does not keep. */
export function served(uri: string, domains: Domains): string {
  if (!domains.serves(uri)) throw new ApiError(404, `This server does not serve ${uri}`);
  return uri;
}
