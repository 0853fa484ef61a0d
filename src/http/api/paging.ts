import { z } from 'zod';
import { type PageRequest, spellingsOf } from '../../store/tables/directory.js';
import type { Page } from './schemas.js';

/** PostgreSQL cannot store or compare text that contains a NUL. */
export const TEXT = z
  .string()
  .max(2048)
  .refine((text) => !text.includes('\0'), 'must not hold a NUL');
export const PAGE = z.strictObject({
  after: TEXT.default('').describe('The `next` of the page before'),
  limit: z.coerce.number().int().min(1).max(500).default(50),
});

/** The test by which a search finds an address in memory. */
export function holding(search: string): (address: string) => boolean {
  const spellings = spellingsOf(search).map((text) => text.toLowerCase());
  return (address) => spellings.some((text) => address.toLowerCase().includes(text));
}

/** Reads one row too many, to learn whether there is a next page. */
export async function paged<Row>(
  { after, limit }: PageRequest,
  read: (page: PageRequest) => Promise<Row[]>,
  keyOf: (row: Row) => string,
): Promise<Page<Row>> {
  const rows = await read({ after, limit: limit + 1 });
  const last = rows.length > limit ? rows[limit - 1] : undefined;
  return { items: rows.slice(0, limit), next: last === undefined ? undefined : keyOf(last) };
}
