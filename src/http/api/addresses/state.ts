// Gathers the state of one address from every event package.
import { readDialog } from '../../../client/events/dialog.js';
import { copyOf, fromRow, idOf } from '../../../events/back-end/record.js';
import { isLive, readDialogs } from '../../../packages/dialog/format.js';
import { subscriptionOf as listSubscriptionOf } from '../../../packages/lists/member.js';
import { mergePublished } from '../../../packages/message-summary/summary.js';
import { WatcherAuthorization } from '../../../packages/policy/authorization.js';
import { parseStored } from '../../../packages/xml-body.js';
import { viewOf } from '../../../pidf/view.js';
import type { ListedWatcher } from '../../../store/tables/directory.js';
import { UserTable } from '../../../store/tables/users.js';
import { WatcherTable } from '../../../store/tables/watchers.js';
import type { ApiContext } from '../context.js';
import { callsOf } from '../dialogs.js';
import { publicationOf, statusOf, subscriptionOf } from '../directory.js';
import { mailboxOf, named } from '../mailboxes.js';
import { contactOf } from '../registrations.js';
import { backEndOf } from '../upstreams.js';
import { userOf } from '../users.js';
import { listAt, listsOwnedBy, withMembers } from './lists.js';
import type { AddressDetails, AddressSummary } from './schemas.js';

/** The most watchers, and the most copies, that are read for one address. */
const MAX_ROWS = 100;
/** A summary needs only a sample of the copies, each of which has a document. */
const SAMPLE = 8;

type Copy = AddressDetails['copies'][number];

export async function summaryOf(uri: string, context: ApiContext): Promise<AddressSummary> {
  const [watchers, copies, devices, mailbox, registrations] = await Promise.all([
    context.directory.watchers(uri, MAX_ROWS),
    copiesOf(uri, SAMPLE, context),
    context.presence.publications.list(uri),
    mailboxAt(uri, context),
    context.registrations.list(uri),
  ]);
  const [{ composite: _, ...common }, list, isPending, waiting] = await Promise.all([
    commonOf(uri, copies, context),
    listAt(uri, watchers, context),
    arePending(uri, watchers, context),
    waitingFor(uri, watchers, context),
  ]);
  // A phone that watches both presence and calls is one watcher to approve.
  const pending = watchers.filter((_each, index) => isPending[index]).map(({ watcher }) => watcher);
  return {
    ...common,
    list: list && { source: list.source, owner: list.owner, members: list.members?.length },
    devices: devices.length,
    mailbox: mailbox && { waiting: mailbox.waiting, new: mailbox.new, old: mailbox.old },
    registrations: registrations.length,
    pending: new Set([...pending, ...waiting]).size,
    fault: copies.find(({ fault }) => fault)?.fault?.cause,
  };
}

export async function detailsOf(uri: string, context: ApiContext): Promise<AddressDetails> {
  const rows = await context.directory.subscriptions(uri, { after: '', limit: MAX_ROWS + 1 });
  const subscriptions = rows.slice(0, MAX_ROWS);
  const copies = await copiesOf(uri, MAX_ROWS, context);
  const list = await listAt(uri, subscriptions, context);
  const isPending = await arePending(uri, subscriptions, context);
  return {
    ...(await commonOf(uri, copies, context)),
    served: context.domains.serves(uri),
    list: list && (await withMembers(uri, list, subscriptions, context)),
    ownLists: await listsOwnedBy(uri, context),
    publications: await publicationsOf(uri, context),
    mailbox: await mailboxAt(uri, context),
    mailboxMembers: [...(await context.mailboxMembers.of(uri))],
    registrations: (await context.registrations.list(uri)).map(contactOf),
    watchers: subscriptions.map((row, index) => ({
      ...subscriptionOf(row),
      state: isPending[index] ? 'pending' : 'active',
    })),
    moreWatchers: rows.length > MAX_ROWS,
    waiting: await waitingFor(uri, subscriptions, context),
    copies,
  };
}

async function commonOf(uri: string, copies: readonly Copy[], context: ApiContext) {
  const { database, domains, subscriber } = context;
  const [[user], state] = await Promise.all([
    new UserTable(database).usersAt([uri]),
    domains.isRemote(uri) ? copiedState(copies) : ownState(uri, context),
  ]);
  const upstream = subscriber.upstreamOf(uri)?.url;
  return { uri, ...state, account: user && userOf(user), upstream };
}

async function ownState(uri: string, context: ApiContext) {
  const [view, { dialogs }] = await Promise.all([
    context.presence.composite(uri),
    callsOf(uri, context),
  ]);
  // The seconds that are left would make every answer differ from the one before.
  const calls = dialogs.map(({ expires: _expires, ...call }) => call);
  return { ...statusOf(viewOf(view.tree)), calls, composite: view.text };
}

/** Each watcher has a copy of its own, and the first with a document stands for all. */
function copiedState(copies: readonly Copy[]) {
  const [presence, dialog] = ['presence', 'dialog'].map(
    (name) => copies.find(({ event, document }) => event === name && document)?.document,
  );
  const unknown = { status: 'unknown', activities: [] } as const;
  return {
    ...(presence ? statusOf(viewOf(parseStored(presence))) : unknown),
    calls: dialog ? readDialogs(dialog).filter(isLive).map(readDialog) : [],
    composite: undefined,
  };
}

async function copiesOf(uri: string, limit: number, context: ApiContext): Promise<Copy[]> {
  const { subscriber, clock } = context;
  const rows = subscriber.upstreamOf(uri) ? await subscriber.table.ofResource(uri, limit) : [];
  return rows.map((row) => ({
    ...backEndOf(row),
    document: copyOf(fromRow(row), clock.now()).document,
  }));
}

async function publicationsOf(uri: string, { compositor, clock }: ApiContext) {
  const all = [];
  for (const [event, publications] of compositor.packages) {
    for (const { id, etag, createdAt, expiresAt, document, origin } of await publications.list(
      uri,
    )) {
      const row = { resource: uri, event, id, etag, createdAt, expiresAt };
      all.push({ ...publicationOf(row, clock.now()), document, origin });
    }
  }
  return all;
}

async function mailboxAt(address: string, context: ApiContext): Promise<AddressDetails['mailbox']> {
  const published = await context.mailboxes.list(address);
  if (published.length === 0) return undefined;
  const { uri: _uri, expires: _expires, ...mailbox } = await mailboxOf(address, context);
  const own = published.find(({ origin }) => origin === 'api');
  return { ...mailbox, fromApi: own && named(mergePublished([own]).counts.get('Voice-Message')) };
}

/** The pending watchers who have no subscription to the address itself. */
async function waitingFor(uri: string, subscribed: readonly ListedWatcher[], context: ApiContext) {
  const rows = await new WatcherTable(context.database).waiting(uri, context.clock.now());
  const throughLists = [...context.presence.sourcesOf(uri)].filter(
    ({ id, handling }) => handling === 'confirm' && listSubscriptionOf(id) !== id,
  );
  const watchers = new Set(
    [...rows, ...throughLists.slice(0, MAX_ROWS)].map(({ watcher }) => watcher),
  );
  // A row outlasts its watcher's return or approval until the user asks for watcher information.
  for (const { watcher, event, kind } of subscribed)
    if (event === 'presence' && kind === null) watchers.delete(watcher);
  const absent = [...watchers].map((watcher) => ({ watcher, event: 'presence', kind: null }));
  const isPending = await arePending(uri, absent, context);
  return [...watchers].filter((_, index) => isPending[index]);
}

/** No row says whether a subscription is pending, so this asks whoever decides on the watcher. */
async function arePending(
  resource: string,
  watchers: readonly ListedWatcher[],
  { rules, domains, subscriber }: ApiContext,
): Promise<boolean[]> {
  const needsConsent = ({ event, kind }: ListedWatcher) =>
    kind === null && (event === 'presence' || event === 'dialog');
  if (!watchers.some(needsConsent)) return [];
  if (domains.isRemote(resource)) {
    const isHeldBack = async ({ event, watcher }: ListedWatcher) => {
      const row = await subscriber.table.find(idOf({ resource, event, watcher }));
      return !row || fromRow(row).state !== 'active';
    };
    return Promise.all(watchers.map(async (each) => needsConsent(each) && isHeldBack(each)));
  }
  const followed = rules.follow(resource, () => {});
  const effective = await followed.effective().finally(followed.close);
  return watchers.map(
    (each) =>
      needsConsent(each) &&
      new WatcherAuthorization(resource, each.watcher).under(effective).handling === 'confirm',
  );
}
