// The responses of the trace's routes.
import { z } from 'zod';

const text = z.string();
const time = z.iso.datetime();
const list = <Item extends z.ZodType>(item: Item) => z.array(item).readonly();

export const ADVICE = z.object({
  code: text,
  message: text,
  reference: text.describe('The RFC and its section'),
  url: text,
  messageId: z.int(),
  peer: text.describe('Such as udp://192.0.2.1:5060'),
  user: text.optional().describe('The address under which the peer acted'),
});

const MESSAGE_SUMMARY = z.object({
  id: z.int(),
  time,
  direction: z.enum(['in', 'out']),
  peer: text,
  method: text.describe('For a response, that of its request'),
  status: z.int().optional(),
  reason: text.optional(),
  from: text.optional(),
  to: text.optional(),
  callId: text.optional(),
  etag: text.optional().describe('The SIP-If-Match of a PUBLISH, or the SIP-ETag of its response'),
  form: text.optional().describe('The kind of body, such as pidf-diff'),
  bodyBytes: z.int(),
  cause: text.optional().describe('Why this server refused'),
  advice: list(ADVICE).optional().describe('Absent if there is none'),
});

const MESSAGE = MESSAGE_SUMMARY.extend({ head: text, body: text });

const CAUSE = z.object({
  message: text,
  code: text.optional().describe('The RFC 5261 error of a failed patch'),
  operation: text.optional().describe('The operation that failed'),
  line: z.int().optional(),
});

export const EXCHANGE = z.object({
  request: MESSAGE.optional(),
  response: MESSAGE.optional(),
  cause: CAUSE.optional(),
  before: text.optional().describe('The stored document before a PUBLISH'),
  after: text.optional(),
});

export const TRACE = z.object({
  recording: z.boolean(),
  fromStart: z.literal(true).optional().describe('Present if recording needs no open console'),
  advised: z.int().optional().describe('The number of messages with advice, if there are any'),
  items: list(MESSAGE_SUMMARY),
});

export type Advice = z.infer<typeof ADVICE>;
export type MessageSummary = z.infer<typeof MESSAGE_SUMMARY>;
export type Cause = z.infer<typeof CAUSE>;
export type Exchange = z.infer<typeof EXCHANGE>;
export type TracePage = z.infer<typeof TRACE>;
