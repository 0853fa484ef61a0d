// The API's responses. The OpenAPI document and the console's types derive from these schemas.
import { z } from 'zod';
import type { Presence } from '../../pidf/model.js';

const text = z.string();
const time = z.iso.datetime();
const list = <Item extends z.ZodType>(item: Item) => z.array(item).readonly();

const notes = list(z.object({ text, lang: text.optional() }));
const part = { id: text, notes, timestamp: text.optional() };

const PRESENCE = z.object({
  entity: text,
  status: z.enum(['open', 'closed', 'unknown']),
  tuples: list(
    z.object({
      ...part,
      basic: z.enum(['open', 'closed']).optional(),
      contact: text.optional(),
      priority: z.number().optional(),
    }),
  ),
  notes,
  persons: list(z.object({ ...part, activities: list(text), displayName: text.optional() })),
  devices: list(
    z.object({ ...part, deviceId: text, userInput: z.enum(['active', 'idle']).optional() }),
  ),
}) satisfies z.ZodType<Presence>;

/** How long the state that a PUT has set lasts. */
const EXPIRY = z.object({
  expires: z.int().nullable().describe('The seconds left to what PUT has set; null until cleared'),
  expiresAt: time.nullable(),
});
const ANY_EXPIRY = EXPIRY.partial().shape;

export const COMPOSITE = PRESENCE.extend(ANY_EXPIRY);
export const SET_STATUS = PRESENCE.extend(EXPIRY.shape);

export const CALL = z.object({
  id: text,
  state: text,
  direction: text.optional(),
  callId: text.optional(),
  remote: text.optional(),
  ...ANY_EXPIRY,
});
export const SET_CALL = CALL.extend(EXPIRY.shape);
export const CALLS = z.object({ uri: text, dialogs: list(CALL) });

export const COUNTS = z.object({
  new: z.int(),
  old: z.int(),
  urgentNew: z.int(),
  urgentOld: z.int(),
});
const counts = COUNTS.shape;

export const MAILBOX = z.object({
  uri: text,
  waiting: z.boolean(),
  ...counts,
  account: text.optional(),
  messages: list(z.object({ class: text, ...counts })).describe(
    'Every class of message; the counts beside this are those of `voice-message`',
  ),
  ...ANY_EXPIRY,
});
export const SET_MAILBOX = MAILBOX.extend(EXPIRY.shape);

export const PRESENTITY = z.object({
  uri: text,
  status: PRESENCE.shape.status,
  activities: list(text),
  note: text.optional().describe('The first note, cut to 200 characters'),
  publications: z.int(),
  watchers: z.int(),
});

export const PUBLICATION = z.object({
  uri: text,
  id: text.describe('Stays the same for life, unlike the entity tag'),
  event: text,
  etag: text,
  createdAt: time,
  expiresAt: time,
  untilCleared: z.literal(true).optional().describe('Then `expiresAt` is decades away'),
});

export const WHOLE_PUBLICATION = PUBLICATION.extend({ document: text });

export const SUBSCRIPTION = z.object({
  id: text,
  uri: text,
  watcher: text,
  event: text,
  accept: list(text),
  agent: text.optional().describe('The beginning of its User-Agent'),
  peer: text.describe('Where the last SUBSCRIBE came from'),
  expiresAt: time,
});

export const REGISTRATION = z.object({
  uri: text,
  contact: text,
  peer: text.optional().describe('Where the last REGISTER came from, with its transport'),
  agent: text.optional().describe('The beginning of its User-Agent'),
  expiresAt: time,
});

export const USER = z.object({
  uri: text,
  login: text.describe('The user name for Digest'),
  name: text.optional().describe('The display name'),
});

export const WHO_WATCHES = "Who may subscribe. Without this, every user of the list's domain may";
export const SHARED_LIST = z.object({
  uri: text,
  members: list(z.object({ uri: text, name: text.optional() })),
  watchers: list(text).optional().describe(WHO_WATCHES),
});

const STATUS = z.enum(['subscribing', 'pending', 'active', 'failing', 'rejected', 'noresource']);
const FAULT = z.object({ cause: text, detail: text.optional() });

export const UPSTREAM = z.object({
  domain: text,
  url: text.describe('Without the password'),
  shared: z.boolean(),
  state: z.enum(['up', 'down', 'unknown']).describe('Whether the last SUBSCRIBE got a response'),
  subscriptions: z.record(STATUS, z.int()),
  notifies: z.int(),
  bodyBytes: z.int(),
  faults: z.record(text, z.int()).describe('By cause'),
  lastFault: FAULT.extend({ time }).optional(),
});

export const BACK_END_SUBSCRIPTION = z.object({
  id: text,
  uri: text,
  event: text,
  watcher: text.optional().describe('Absent for a shared subscription'),
  status: STATUS,
  expiresAt: time.optional(),
  fault: FAULT.optional(),
});

export const SERVER = z.object({
  version: text,
  time,
  listeners: list(text),
  domains: list(text),
  authentication: z.boolean(),
  publications: z.int(),
  subscriptions: z.int(),
  bytesSaved: z.object({ publish: z.int(), notify: z.int() }),
});

export const AFFECTED = z.object({ affected: z.int() });

export function pageOf<Item extends z.ZodType>(item: Item) {
  const next = text.optional().describe('The value of `after` for the next page, if there is one');
  return z.object({ items: list(item), next });
}

export interface Page<Item> {
  readonly items: readonly Item[];
  readonly next?: string | undefined;
}

export type Expiry = z.infer<typeof EXPIRY>;
export type Call = z.infer<typeof CALL>;
export type Calls = z.infer<typeof CALLS>;
export type Mailbox = z.infer<typeof MAILBOX>;
export type Presentity = z.infer<typeof PRESENTITY>;
export type Publication = z.infer<typeof PUBLICATION>;
export type WholePublication = z.infer<typeof WHOLE_PUBLICATION>;
export type Subscription = z.infer<typeof SUBSCRIPTION>;
export type User = z.infer<typeof USER>;
export type SharedList = z.infer<typeof SHARED_LIST>;
export type ServerInfo = z.infer<typeof SERVER>;
