// Chooses recorded messages. Every comparison is with redacted text, so that no filter can be used
// to guess a hidden credential.
import type { FastifyReply } from 'fastify';
import { z } from 'zod';
import { etagChain } from '../../admin/trace/etag-chain.js';
import { parseRecord, type Recorded } from '../../admin/trace/recorded.js';
import { scan } from '../../admin/trace/scan.js';
import type { Trace } from '../../admin/trace/trace.js';
import { type AdviceById, callIdOf, searchableText } from './trace-view.js';

export const WHOLE_NUMBER = z.coerce.number().int().min(0);

export const FILTER = z.strictObject({
  after: WHOLE_NUMBER.default(0).describe('Only messages with a higher id'),
  search: z
    .string()
    .max(512)
    .optional()
    .describe('Words and "quoted phrases" that must all occur, in any case'),
  callId: z.string().min(1).optional().describe('Only messages with this Call-ID'),
  etag: z
    .string()
    .min(1)
    .optional()
    .describe('Only the PUBLISH requests and responses in the chain of this entity tag'),
  advice: z.stringbool().optional().describe('Only messages with advice, or only those without'),
});

export type Filter = z.output<typeof FILTER>;

interface Reading {
  readonly advice: AdviceById;
  /** The search ends when this reply's connection closes. */
  readonly reply: FastifyReply;
  readonly newestFirst?: boolean;
}

export async function* select(
  trace: Trace,
  filter: Filter,
  { advice, reply, newestFirst = false }: Reading,
): AsyncGenerator<Recorded> {
  const { after, search = '', callId, etag } = filter;
  const isCancelled = () => reply.raw.destroyed;
  const chain = etag && (await etagChain(scan(trace, { isCancelled }), etag));
  const terms = termsOf(search);
  for await (const record of scan(trace, { after, newestFirst, isCancelled })) {
    if (chain && !chain.has(record.id)) continue;
    if (filter.advice !== undefined && filter.advice !== advice.has(record.id)) continue;
    if (callId !== undefined && callId !== callIdOf(parseRecord(record))) continue;
    const text = terms.length > 0 ? foldCase(searchableText(record, advice)) : '';
    if (terms.every((term) => text.includes(term))) yield record;
  }
}

/** A quote inside a word is part of the word, so that `id="desk"` finds an attribute. */
function termsOf(search: string): string[] {
  const matches = [...foldCase(search).matchAll(/"([^"]*)"?|\S+/g)];
  return matches.map(([word, phrase]) => phrase ?? word);
}

/** Upper case, because the lower case of a Greek sigma depends on its place in the word. */
function foldCase(text: string): string {
  // Normalising sorts each run of combining marks in quadratic time, so U+034F divides long runs.
  return text
    .toUpperCase()
    .replace(/\p{M}{30}/gu, '$&\u034F')
    .normalize();
}
