import { z } from 'zod';
import { check } from '../../../admin/input.js';
import type { PageRequest } from '../../../store/tables/directory.js';
import { UserTable } from '../../../store/tables/users.js';
import { listParameters } from '../../../xcap/service-uri.js';
import type { ApiContext } from '../context.js';
import { holding, PAGE, paged, TEXT } from '../paging.js';
import type { Router } from '../router.js';
import { pageOf } from '../schemas.js';
import { WHO } from '../served.js';
import { listsOwnedBy } from './lists.js';
import { ADDRESS_DETAILS, ADDRESS_SUMMARY } from './schemas.js';
import { detailsOf, summaryOf } from './state.js';

export function addAddressRoutes(router: Router, context: ApiContext): void {
  const { database, domains, documents } = context;
  const users = new UserTable(database);

  router.add(
    {
      id: 'listAddresses',
      method: 'GET',
      path: '/addresses',
      summary: 'Every user, list and watched address, with its state in brief, in order of address',
      input: PAGE.extend({
        search: TEXT.default('').describe("Any part of the address, or of a user's name"),
      }),
      result: pageOf(ADDRESS_SUMMARY),
    },
    async ({ input }) => {
      const read = (page: PageRequest) => findAddresses(input.search, page, context);
      const { items, next } = await paged(input, read, (uri) => uri);
      return { items: await Promise.all(items.map((uri) => summaryOf(uri, context))), next };
    },
  );

  router.add(
    {
      id: 'getAddress',
      method: 'GET',
      path: '/addresses/{uri}',
      keepsAlias: true,
      summary: 'All that the server holds of an address, before any privacy rule',
      input: z.strictObject({ uri: TEXT.describe('An address, or the URI of a list') }),
      result: ADDRESS_DETAILS,
    },
    async ({ input }) => {
      const address = await users.resolve(check(WHO, input).uri, domains);
      await database.catchUp();
      // Parameters that name no list count for nothing, as in a SUBSCRIBE.
      const key = address + listParameters(input.uri.replace(/^[^:]+@/, 'sip:$&'));
      return detailsOf((await documents.findService(key)) ? key : address, context);
    },
  );
}

/** A list at its owner's address with a parameter is in no table, so it is merged into the page. */
async function findAddresses(
  search: string,
  page: PageRequest,
  context: ApiContext,
): Promise<string[]> {
  const found = await context.directory.addresses(search, context.clock.now(), page);
  const owners = [...ownersBefore(page.after), ...found];
  const lists = await Promise.all(
    owners.map(async (owner) =>
      (await listsOwnedBy(owner, context)).filter((key) => key.startsWith(`${owner};`)),
    ),
  );
  const wanted = lists
    .flat()
    .filter((key) => key > page.after)
    .filter(holding(search));
  return [...new Set([...found, ...wanted])].sort().slice(0, page.limit);
}

/** The addresses up to `after` whose lists can sort behind it: "a@b;x" follows "a@b.c". */
function ownersBefore(after: string): string[] {
  const [, user = '', host = ''] = /^([^@]*@)([^;]{1,255})/.exec(after) ?? [];
  return [...host.matchAll(/(?<=.)(?:[-.\d]|$)/g)].map(({ index }) => user + host.slice(0, index));
}
