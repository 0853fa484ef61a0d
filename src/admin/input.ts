import { z } from 'zod';
import { lenientAddressOfRecord } from '../sip/message/uri.js';
import { excerpt } from '../xml/error.js';

/** A request that cannot be met. The message is the body of the response. */
export class ApiError extends Error {
  override readonly name = 'ApiError';

  constructor(
    readonly statusCode: number,
    message: string,
  ) {
    super(message);
  }
}

/** Accepts any spelling of an address, and gives the canonical address of record. */
export const ADDRESS = z
  .string()
  .describe('A sip, sips, pres or tel URI, or just user@host')
  .transform((input, context) => {
    const address = lenientAddressOfRecord(input);
    const message = 'must be an address such as sip:alice@example.com';
    if (!address) context.issues.push({ code: 'custom', message, input });
    return address ?? z.NEVER;
  });

export function check<Schema extends z.ZodType>(schema: Schema, input: unknown): z.output<Schema> {
  const result = schema.safeParse(input);
  if (result.success) return result.data;
  const { path, message } = result.error.issues[0] ?? { path: [], message: 'Invalid input' };
  // Truncated, because the path and the message may both quote a key from the input.
  throw new ApiError(
    400,
    excerpt(path.length > 0 ? `${path.join('.')}: ${message}` : message, 1024),
  );
}
