import { z } from 'zod';
import { lastsUntilCleared } from '../../events/publish/publication.js';
import { fromRow } from '../../events/subscribe/record.js';
import type { Presence } from '../../pidf/model.js';
import { viewOf } from '../../pidf/view.js';
import { fromWire } from '../../sip/message/syntax.js';
import { formatHostPort } from '../../sip/message/uri.js';
import type { ListedPublication, PageRequest } from '../../store/tables/directory.js';
import type { SubscriptionRow } from '../../store/tables/subscriptions.js';
import type { ApiContext } from './context.js';
import { ADDRESS, ApiError } from '../../admin/input.js';
import { PAGE, paged, TEXT } from './paging.js';
import type { Router } from './router.js';
import * as schemas from './schemas.js';

const PAGE_OF_ONE = PAGE.extend({ uri: ADDRESS.optional() });
const PUBLICATION = z.strictObject({ uri: ADDRESS, id: TEXT });
const REASON = z.enum(['deactivated', 'rejected', 'noresource', 'timeout']);

export function addDirectoryRoutes(router: Router, context: ApiContext): void {
  const { directory, compositor, notifier, presence, clock } = context;

  async function findPublication({ uri, id }: z.output<typeof PUBLICATION>) {
    for (const [event, publications] of compositor.packages) {
      const found = (await publications.list(uri)).find((each) => each.id === id);
      if (found) return { event, publications, found };
    }
    throw new ApiError(404, 'There is no such publication');
  }

  router.add(
    {
      id: 'listPresentities',
      method: 'GET',
      path: '/presentities',
      summary: 'Those who publish or are watched, in order of address',
      input: PAGE.extend({ search: TEXT.default('').describe('Any part of the address') }),
      result: schemas.pageOf(schemas.PRESENTITY),
    },
    async ({ input }) => {
      const read = (page: PageRequest) => directory.resources(presence.event, input.search, page);
      const { items, next } = await paged(input, read, (uri) => uri);
      return { items: await Promise.all(items.map((uri) => presentityOf(uri, context))), next };
    },
  );

  router.add(
    {
      id: 'listPublications',
      method: 'GET',
      path: '/publications',
      summary: 'Publications of every event package, in order of address',
      input: PAGE_OF_ONE,
      result: schemas.pageOf(schemas.PUBLICATION),
    },
    async ({ input }) => {
      const read = (page: PageRequest) => directory.publications(input.uri, page);
      const { items, next } = await paged(input, read, ({ resource, id }) => `${resource} ${id}`);
      return { items: items.map((row) => publicationOf(row, clock.now())), next };
    },
  );

  router.add(
    {
      id: 'getPublication',
      method: 'GET',
      path: '/publications/{uri}/{id}',
      summary: 'A publication with its stored document',
      input: PUBLICATION,
      result: schemas.WHOLE_PUBLICATION,
    },
    async ({ input }) => {
      const { event, found } = await findPublication(input);
      const { id, etag, createdAt, expiresAt, document } = found;
      const row = { resource: input.uri, event, id, etag, createdAt, expiresAt };
      return { ...publicationOf(row, clock.now()), document };
    },
  );

  router.add(
    {
      id: 'endPublication',
      method: 'DELETE',
      path: '/publications/{uri}/{id}',
      summary: 'End a publication; its device gets 412 when it next publishes',
      input: PUBLICATION,
    },
    async ({ input }) => {
      const { publications, found } = await findPublication(input);
      await publications.remove(input.uri, found);
    },
  );

  router.add(
    {
      id: 'listSubscriptions',
      method: 'GET',
      path: '/subscriptions',
      summary: 'Subscriptions of every event package, in order of id',
      input: PAGE_OF_ONE,
      result: schemas.pageOf(schemas.SUBSCRIPTION),
    },
    async ({ input }) => {
      const read = (page: PageRequest) => directory.subscriptions(input.uri, page);
      const { items, next } = await paged(input, read, ({ id }) => id);
      return { items: items.map(subscriptionOf), next };
    },
  );

  router.add(
    {
      id: 'endSubscription',
      method: 'DELETE',
      path: '/subscriptions/{id}',
      summary: 'End a subscription with a last NOTIFY, which gives the reason',
      input: z.strictObject({ id: TEXT, reason: REASON.default('rejected') }),
    },
    async ({ input: { id, reason } }) => {
      if (!(await notifier.terminate(id, reason))) {
        throw new ApiError(404, 'There is no such subscription');
      }
    },
  );
}

async function presentityOf(
  uri: string,
  { presence, directory }: ApiContext,
): Promise<schemas.Presentity> {
  const [view, publications, watchers] = await Promise.all([
    presence.composite(uri),
    presence.publications.list(uri),
    directory.countWatchers({ resource: uri, event: presence.event }),
  ]);
  return { uri, ...statusOf(viewOf(view.tree)), publications: publications.length, watchers };
}

/** What a row of a list says of a presence document. */
export function statusOf({ status, notes, tuples, persons }: Presence) {
  const allNotes = [...notes, ...[...persons, ...tuples].flatMap((part) => part.notes)];
  return {
    status,
    activities: [...new Set(persons.flatMap(({ activities }) => activities))],
    note: allNotes.find(({ text }) => text.trim())?.text.slice(0, 200),
  };
}

export function publicationOf(row: ListedPublication, now: number): schemas.Publication {
  const { resource: uri, id, event, etag } = row;
  const times = { createdAt: iso(row.createdAt), expiresAt: iso(row.expiresAt) };
  const untilCleared = lastsUntilCleared(row.expiresAt, now) || undefined;
  return { uri, id, event, etag, ...times, untilCleared };
}

export function subscriptionOf(row: SubscriptionRow): schemas.Subscription {
  const { id, resource: uri, watcher, event } = row;
  const { request, dialog } = fromRow(row);
  const { transport, address, port } = dialog.source;
  return {
    id,
    uri,
    watcher,
    event,
    accept: request.accept?.filter(({ q }) => q > 0).map(({ type }) => type) ?? [],
    agent: request.agent && fromWire(request.agent),
    peer: `${transport}://${formatHostPort(address, port)}`,
    expiresAt: iso(row.expiresAt),
  };
}

function iso(time: number): string {
  return new Date(time).toISOString();
}
