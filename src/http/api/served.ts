import { z } from 'zod';
import { ADDRESS, ApiError } from '../../admin/input.js';
import type { Domains } from '../../auth/domains.js';
import type { ApiContext } from './context.js';

export const WHO = z.strictObject({ uri: ADDRESS });

/** The parameter by which a PUT asks only to create. */
export const OVERWRITE = z
  .stringbool()
  .default(true)
  .describe('With false, the answer is 409 if the address has one already');

/** Gives the address back, or refuses one whose state this server does not keep. */
export function served(uri: string, domains: Domains): string {
  if (!domains.serves(uri)) throw new ApiError(404, `This server does not serve ${uri}`);
  return uri;
}

/** Like `served`, and refuses the address of a shared list, which state of its own would hide. */
export async function settable(uri: string, { domains, sharedLists }: ApiContext): Promise<string> {
  if (await sharedLists.find(served(uri, domains)))
    throw new ApiError(409, `${uri} is a shared list: set the state of its members`);
  return uri;
}
