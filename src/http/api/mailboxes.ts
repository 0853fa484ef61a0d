import { z } from 'zod';
import { buildSummary } from '../../client/events/build-summary.js';
import { SolePublication } from '../../events/publish/sole-publication.js';
import { MAX_COUNT, mergePublished, SUMMARY_TYPE } from '../../packages/message-summary/summary.js';
import type { ApiContext } from './context.js';
import { expiryGranted, expiryOf, grant, LIFETIME } from './lifetime.js';
import type { Router } from './router.js';
import * as schemas from './schemas.js';
import { served, WHO } from './served.js';

const COUNT = z.int().min(0).max(MAX_COUNT).optional();
const COUNTS = z
  .strictObject({ new: COUNT, old: COUNT, urgentNew: COUNT, urgentOld: COUNT })
  // A request that has lost its body must not empty the mailbox.
  .refine((counts) => Object.keys(counts).length > 0, 'The body needs at least one count')
  .describe('Voice messages. A count that is left out is 0');

/** A mailbox as its phones are told of it. */
export async function mailboxOf(uri: string, context: ApiContext): Promise<schemas.Mailbox> {
  const published = await context.mailboxes.list(uri);
  const { isWaiting, account, counts } = mergePublished(published);
  const own = published.find(({ origin }) => origin === 'api');
  return {
    uri,
    waiting: isWaiting,
    ...named(counts.get('Voice-Message')),
    account,
    messages: [...counts].map(([name, each]) => ({ class: name.toLowerCase(), ...named(each) })),
    ...(own && expiryOf(own, context.clock.now())),
  };
}

export function named(counts: readonly number[] = []) {
  const at = (index: number) => Math.min(counts[index] ?? 0, MAX_COUNT);
  return { new: at(0), old: at(1), urgentNew: at(2), urgentOld: at(3) };
}

/** The API is one more voicemail system of the mailbox, with one publication. */
export function addMailboxRoutes(router: Router, context: ApiContext): void {
  const { mailboxes, database, domains } = context;
  const own = new SolePublication(mailboxes, 'api', database);
  const path = '/mailboxes/{uri}';

  router.add(
    {
      id: 'getMailbox',
      method: 'GET',
      path,
      summary: 'The message counts that phones get, whoever reported them',
      input: WHO,
      result: schemas.MAILBOX,
    },
    async ({ input }) => {
      await database.catchUp();
      return mailboxOf(served(input.uri, domains), context);
    },
  );

  router.add(
    {
      id: 'setMailbox',
      method: 'PUT',
      path,
      summary: 'Set counts that are added to what a PBX reports, replacing those set before',
      input: WHO.extend({ expires: LIFETIME.default('never') }),
      body: COUNTS,
      result: schemas.SET_MAILBOX,
    },
    async ({ input, body }) => {
      const uri = served(input.uri, domains);
      const seconds = grant(input.expires);
      const bytes = Buffer.from(buildSummary(body));
      const written = await own.set(uri, seconds, { type: SUMMARY_TYPE, bytes });
      return { ...(await mailboxOf(uri, context)), ...expiryGranted(written, seconds) };
    },
  );

  router.add(
    {
      id: 'clearMailbox',
      method: 'DELETE',
      path,
      summary: 'Clear the counts that PUT has set; what a PBX reports stays',
      input: WHO,
    },
    ({ input }) => own.clear(served(input.uri, domains)),
  );
}
