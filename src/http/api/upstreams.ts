import { ApiError } from '../../admin/input.js';
import { fromRow, statusOf } from '../../events/back-end/record.js';
import { isEstablished } from '../../sip/dialog/uac.js';
import type { ListedBackEnd } from '../../store/tables/back-end-subscriptions.js';
import type { PageRequest } from '../../store/tables/directory.js';
import type { ApiContext } from './context.js';
import { PAGE, paged, TEXT } from './paging.js';
import type { Router } from './router.js';
import { BACK_END_SUBSCRIPTION, pageOf, UPSTREAM } from './schemas.js';

export function addUpstreamRoutes(router: Router, { upstreams, subscriber }: ApiContext): void {
  router.add(
    {
      id: 'listUpstreams',
      method: 'GET',
      path: '/upstreams',
      summary: 'The servers at which this one subscribes, and how each is doing',
      result: pageOf(UPSTREAM),
    },
    async () => ({ items: await upstreams.report() }),
  );

  router.add(
    {
      id: 'listBackEndSubscriptions',
      method: 'GET',
      path: '/upstreams/{domain}/subscriptions',
      summary: 'The subscriptions that this server holds at one upstream, in order of id',
      input: PAGE.extend({ domain: TEXT }),
      result: pageOf(BACK_END_SUBSCRIPTION),
    },
    async ({ input }) => {
      const domain = input.domain.toLowerCase();
      if (!subscriber.clients.has(domain)) throw new ApiError(404, 'This domain has no upstream');
      const read = (page: PageRequest) => subscriber.table.inDomain(domain, page);
      const { items, next } = await paged(input, read, ({ id }) => id);
      return { items: items.map(backEndOf), next };
    },
  );
}

export function backEndOf(row: ListedBackEnd) {
  const { id, resource: uri, event, watcher } = row;
  const record = fromRow(row);
  return {
    id,
    uri,
    event,
    watcher: watcher || undefined,
    status: statusOf(record),
    expiresAt: isEstablished(record.dialog) ? new Date(record.expiresAt).toISOString() : undefined,
    fault: record.fault,
  };
}
