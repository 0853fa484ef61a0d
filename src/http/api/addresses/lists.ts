// Whether an address is a list, of which kind, and with which members.
import type { SubscriptionRequest } from '../../../events/package.js';
import { fromRow } from '../../../events/subscribe/record.js';
import { flatten } from '../../../packages/lists/flatten.js';
import type { ListDefinition } from '../../../packages/lists/shared.js';
import { Refusal } from '../../../sip/message/response.js';
import type { ListedWatcher } from '../../../store/tables/directory.js';
import type { SubscriptionRow } from '../../../store/tables/subscriptions.js';
import { RESOURCE_LISTS_TYPE } from '../../../xcap/names.js';
import { serviceUris } from '../../../xcap/services.js';
import type { ApiContext } from '../context.js';
import type { AddressDetails } from './schemas.js';

type List = NonNullable<AddressDetails['list']>;
type FoundList = Pick<List, 'source' | 'owner'> & Partial<ListDefinition>;

/** Only a shared list comes with its members, since the others must first be flattened. */
export async function listAt(
  uri: string,
  watchers: readonly ListedWatcher[],
  { sharedLists, documents, isUser }: ApiContext,
): Promise<FoundList | undefined> {
  const service = await documents.findService(uri);
  if (service) return { source: 'xcap', owner: service.owner };
  // Unlike `find`, `get` does not log a list that a user hides, which each reload would repeat.
  const shared = await sharedLists.get(uri);
  const isRequested = watchers.length > 0 && watchers.every(({ kind }) => kind === 'list');
  if (!(shared || isRequested) || (await isUser(uri))) return undefined;
  return shared ? { source: 'shared', ...shared.definition } : { source: 'request' };
}

/** Each watcher sends a list of its own in the request, and the first of those is given. */
export async function withMembers(
  uri: string,
  list: FoundList,
  subscriptions: readonly SubscriptionRow[],
  context: ApiContext,
): Promise<List> {
  if (list.members) return { ...list, members: list.members };
  const sent = subscriptions
    .map((row) => fromRow(row).request)
    .find(({ body }) => list.source === 'request' && body?.type === RESOURCE_LISTS_TYPE);
  const owner = sent?.watcher ?? list.owner ?? '';
  const request = sent ?? { id: '', resource: uri, watcher: owner, parameters: {}, supported: [] };
  try {
    return { ...list, owner, members: await membersOf(request, context) };
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    return { ...list, members: [], fault: error.message };
  }
}

async function membersOf(request: SubscriptionRequest, context: ApiContext) {
  const scope = { ...context, limits: context.settings };
  const { entries } = await flatten(request, 'presence', scope).catch((error: unknown) => {
    // A service may offer BLF alone.
    if (error instanceof Refusal && error.status === 489) return flatten(request, 'dialog', scope);
    throw error;
  });
  return entries.map(({ uri, name }) => ({ uri, name: name?.text }));
}

/** The keys of the services in a user's rls-services index. */
export async function listsOwnedBy(user: string, { documents }: ApiContext): Promise<string[]> {
  const index = await documents.get({ auid: 'rls-services', user, name: 'index' });
  if (!index) return [];
  const services = await documents.tasks.run(user, index.document.length, serviceUris, index);
  return services.map(({ key }) => key);
}
