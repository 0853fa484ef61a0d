// The responses of /addresses, which gather all that the server holds of an address.
import { z } from 'zod';
import * as api from '../schemas.js';

const text = z.string();
const list = <Item extends z.ZodType>(item: Item) => z.array(item).readonly();

const CALL = api.CALL.omit({ expires: true });

const LIST = z.object({
  source: z
    .enum(['shared', 'xcap', 'request'])
    .describe("An administrator's list, a service of rls-services, or the body of a SUBSCRIBE"),
  owner: text.optional().describe('Who has stored or sent the list'),
});

const COMMON = api.PRESENTITY.pick({
  uri: true,
  status: true,
  activities: true,
  note: true,
}).extend({
  account: api.USER.optional(),
  calls: list(CALL).describe('Only a call that PUT has set has `expiresAt`'),
  upstream: text.optional().describe('The URL of the upstream that serves its domain'),
});

export const ADDRESS_SUMMARY = COMMON.extend({
  list: LIST.extend({ members: z.int().optional().describe('Of a shared list') }).optional(),
  devices: z.int().describe('Its presence publications'),
  mailbox: api.MAILBOX.pick({ waiting: true, new: true, old: true }).optional(),
  registrations: z.int(),
  pending: z.int().describe('How many of its first 100 watchers await authorisation'),
  fault: text.optional().describe('The cause of a fault at the upstream'),
});

const WATCHER = api.SUBSCRIPTION.extend({
  state: z.enum(['active', 'pending']),
});

const COPY = api.BACK_END_SUBSCRIPTION.extend({ document: text.optional() });

export const ADDRESS_DETAILS = COMMON.extend({
  served: z.boolean().describe('Whether this server keeps state for the address'),
  list: LIST.extend({
    ...api.SHARED_LIST.omit({ uri: true }).shape,
    fault: text.optional().describe('Why the members cannot be told'),
  }).optional(),
  ownLists: list(text).describe("The service URIs in the user's rls-services index"),
  composite: text.optional().describe('PIDF, before any privacy rule'),
  publications: list(api.WHOLE_PUBLICATION.extend({ origin: z.enum(['sip', 'api', 'notify']) })),
  mailbox: api.MAILBOX.omit({ uri: true, expires: true })
    .extend({ fromApi: api.COUNTS.optional().describe('The part that PUT has set') })
    .optional(),
  mailboxMembers: list(text),
  registrations: list(api.REGISTRATION.omit({ uri: true })),
  watchers: list(WATCHER).describe('The first 100, of every event package'),
  moreWatchers: z.boolean(),
  waiting: list(text).describe(
    'Pending watchers who watch through a list, or whose subscription has run out',
  ),
  copies: list(COPY).describe('The first 100 subscriptions to it at its upstream'),
});

export type AddressSummary = z.infer<typeof ADDRESS_SUMMARY>;
export type AddressDetails = z.infer<typeof ADDRESS_DETAILS>;
