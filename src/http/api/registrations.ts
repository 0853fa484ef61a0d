import type { z } from 'zod';
import { ADDRESS } from '../../admin/input.js';
import { originOf } from '../../registrar/registrations.js';
import { fromWire } from '../../sip/message/syntax.js';
import { formatHostPort } from '../../sip/message/uri.js';
import type { BindingRow } from '../../store/tables/bindings.js';
import type { PageRequest } from '../../store/tables/directory.js';
import { listBindings } from '../../store/tables/registrations.js';
import type { ApiContext } from './context.js';
import { PAGE, paged } from './paging.js';
import type { Router } from './router.js';
import { pageOf, REGISTRATION } from './schemas.js';

export function addRegistrationRoutes(router: Router, { database, clock }: ApiContext): void {
  router.add(
    {
      id: 'listRegistrations',
      method: 'GET',
      path: '/registrations',
      summary: 'The phones that are registered, in order of address',
      input: PAGE.extend({ uri: ADDRESS.optional() }),
      result: pageOf(REGISTRATION),
    },
    async ({ input }) => {
      const read = (page: PageRequest) => listBindings(database, input.uri, clock.now(), page);
      const { items, next } = await paged(input, read, ({ address, uri }) => `${address} ${uri}`);
      return { items: items.map((row) => ({ uri: row.address, ...contactOf(row) })), next };
    },
  );
}

export function contactOf(
  row: Pick<BindingRow, 'uri' | 'origin' | 'expiresAt'>,
): Omit<z.infer<typeof REGISTRATION>, 'uri'> {
  const { source, agent } = originOf(row) ?? {};
  return {
    contact: fromWire(row.uri),
    peer: source && `${source.transport}://${formatHostPort(source.address, source.port)}`,
    agent: agent && fromWire(agent),
    expiresAt: new Date(row.expiresAt).toISOString(),
  };
}
