import { z } from 'zod';
import { ADDRESS, ApiError } from '../../admin/input.js';
import type { SharedList } from '../../packages/lists/shared.js';
import { KeyedMutex } from '../../runtime/keyed-mutex.js';
import { UserTable } from '../../store/tables/users.js';
import { NOT_A_CHARACTER } from '../../xml/names.js';
import type { ApiContext } from './context.js';
import { holding, PAGE, paged, TEXT } from './paging.js';
import type { Router } from './router.js';
import { pageOf, SHARED_LIST, WHO_WATCHES } from './schemas.js';
import { OVERWRITE, served, WHO } from './served.js';

const MAX_NAME_LENGTH = 256;
const MAX_WATCHERS = 10_000;

const NAME = z
  .string()
  .max(MAX_NAME_LENGTH)
  .refine((name) => !NOT_A_CHARACTER.test(name), 'must be text that XML can hold');
const DEFINITION = z.strictObject({
  uri: ADDRESS.optional().describe('As in the path, so that what GET gave can be put back'),
  members: z
    .array(
      z.strictObject({
        uri: ADDRESS,
        name: NAME.nullish().describe("Without this, the user's display name is copied"),
      }),
    )
    .describe('At most --max-list-members, with those of the shared lists among them'),
  watchers: z.array(ADDRESS).max(MAX_WATCHERS).optional().describe(WHO_WATCHES),
});

export function addListRoutes(router: Router, context: ApiContext): void {
  const { sharedLists, database, domains } = context;
  const path = '/lists/{uri}';
  const mutex = new KeyedMutex();
  const shown = ({ uri, definition }: SharedList) => ({ uri, ...definition });

  router.add(
    {
      id: 'listSharedLists',
      method: 'GET',
      path: '/lists',
      summary: 'The shared lists',
      input: PAGE.extend({ search: TEXT.default('').describe('Any part of the address') }),
      result: pageOf(SHARED_LIST),
    },
    async ({ input }) => {
      const isWanted = holding(input.search);
      const later = [...(await sharedLists.all()).values()].filter(
        ({ uri }) => uri > input.after && isWanted(uri),
      );
      const sorted = later.sort((a, b) => (a.uri < b.uri ? -1 : 1)).map(shown);
      return paged(
        input,
        async ({ limit }) => sorted.slice(0, limit),
        ({ uri }) => uri,
      );
    },
  );

  router.add(
    {
      id: 'getSharedList',
      method: 'GET',
      path,
      summary: 'One shared list',
      input: WHO,
      result: SHARED_LIST,
    },
    async ({ input: { uri } }) => shown((await sharedLists.all()).get(uri) ?? noList(uri)),
  );

  router.add(
    {
      id: 'setSharedList',
      method: 'PUT',
      path,
      summary: 'Create or replace a list for presence and BLF; live subscriptions follow',
      input: WHO.extend({ overwrite: OVERWRITE }),
      body: DEFINITION,
      result: SHARED_LIST,
    },
    async ({ input: { uri, overwrite }, body }) => {
      if (!uri.startsWith('sip:')) throw new ApiError(400, 'uri: a list needs a SIP address');
      served(uri, domains);
      if (domains.resolve(body.uri ?? uri) !== uri) {
        throw new ApiError(400, 'uri: must be the same in the body as in the path');
      }
      const members = body.members.map((member) => ({
        ...member,
        uri: domains.resolve(member.uri),
      }));
      const users = await new UserTable(database).usersAt(members.map((member) => member.uri));
      const names = new Map(users.map(({ address, name }) => [address, name]));
      const definition = {
        members: members.map((member) => ({
          uri: member.uri,
          name: member.name ?? names.get(member.uri) ?? undefined,
        })),
        watchers: body.watchers?.map((watcher) => domains.resolve(watcher)),
      };
      await mutex.run(uri, async () => {
        if (!overwrite && (await sharedLists.all()).has(uri))
          throw new ApiError(409, `There is already a shared list ${uri}`);
        await sharedLists.put(uri, definition);
      });
      return { uri, ...definition };
    },
  );

  router.add(
    {
      id: 'removeSharedList',
      method: 'DELETE',
      path,
      summary: 'Remove a shared list, and end the subscriptions to it',
      input: WHO,
    },
    async ({ input: { uri } }) => {
      if (!(await sharedLists.remove(uri))) noList(uri);
    },
  );
}

function noList(uri: string): never {
  throw new ApiError(404, `There is no shared list ${uri}`);
}
