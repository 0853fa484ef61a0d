import { z } from 'zod';
import { ADDRESS, ApiError } from '../../admin/input.js';
import type { UserRemovals } from '../../admin/user-removals.js';
import { explain, Provisioning } from '../../auth/provisioning.js';
import type { UserRow } from '../../auth/stores.js';
import { defaultLogin } from '../../auth/users.js';
import { KeyedMutex } from '../../runtime/keyed-mutex.js';
import type { Log } from '../../runtime/log.js';
import { parseUri } from '../../sip/message/uri.js';
import type { PageRequest } from '../../store/tables/directory.js';
import { UserTable } from '../../store/tables/users.js';
import type { ApiContext } from './context.js';
import { PAGE, paged, TEXT } from './paging.js';
import type { Router } from './router.js';
import { pageOf, USER } from './schemas.js';
import { OVERWRITE } from './served.js';

export interface UsersContext {
  readonly log: Log;
  readonly removals: UserRemovals;
  readonly invalidateCredentials: () => void;
}

const ONE_USER = z.strictObject({
  uri: ADDRESS.refine(
    (uri) => parseUri(uri)?.user,
    'must be an address such as sip:ann@example.com',
  ),
});
const CHANGE = z.strictObject({
  password: z
    .string()
    .min(1, 'must not be empty')
    .optional()
    .describe('Needed for a new user, and for a change of login'),
  login: z.string().nullish().describe('Null or empty for the user part of the address'),
  name: z.string().nullish().describe('Null or empty for no display name'),
});

export function addUserRoutes(router: Router, context: ApiContext & UsersContext): void {
  const { database, domains, log, removals, invalidateCredentials } = context;
  const table = new UserTable(database);
  const provisioning = new Provisioning(table);
  const mutex = new KeyedMutex();

  async function read(uri: string): Promise<z.infer<typeof USER>> {
    const [user] = await table.usersAt([uri]);
    if (!user) throw noUser();
    return userOf(user);
  }

  router.add(
    {
      id: 'listUsers',
      method: 'GET',
      path: '/users',
      summary: 'Those who may log in, in order of address',
      input: PAGE.extend({
        search: TEXT.default('').describe('Any part of the address, login or name'),
      }),
      result: pageOf(USER),
    },
    async ({ input }) => {
      const readPage = (page: PageRequest) => table.page(input.search, page);
      const { items, next } = await paged(input, readPage, ({ address }) => address);
      return { items: items.map(userOf), next };
    },
  );

  router.add(
    {
      id: 'getUser',
      method: 'GET',
      path: '/users/{uri}',
      keepsAlias: true,
      summary: 'A user, with login and name',
      input: ONE_USER,
      result: USER,
    },
    async ({ input }) => read(await table.resolve(input.uri, domains)),
  );

  router.add(
    {
      id: 'putUser',
      method: 'PUT',
      path: '/users/{uri}',
      keepsAlias: true,
      summary: 'Add or change a user; what the body leaves out stays as it is',
      input: ONE_USER.extend({ overwrite: OVERWRITE }),
      body: CHANGE,
      result: USER,
    },
    async ({ input, body: { password, login, name } }) => {
      const address = await table.resolve(input.uri, domains);
      const change = { address, password, login: orEmpty(login), name: orEmpty(name) };
      const { outcomes, faults } = await mutex.run(address, async () => {
        if (!input.overwrite && (await table.has(address)))
          throw new ApiError(409, `There is already a user ${address}`);
        return provisioning.apply([change]);
      });
      if (faults[0])
        throw new ApiError(faults[0].rival ? 409 : 400, capitalised(explain(faults[0])));
      invalidateCredentials();
      if (outcomes[0]?.effect === 'added' && !domains.serves(address))
        log.warn('A user was added in a domain that is not served', { user: address });
      return read(address);
    },
  );

  router.add(
    {
      id: 'removeUser',
      method: 'DELETE',
      path: '/users/{uri}',
      keepsAlias: true,
      summary: 'Remove a user, with their subscriptions, publications and registrations',
      input: ONE_USER.extend({
        purge: z.stringbool().default(false).describe('With true, their XCAP documents go too'),
      }),
    },
    async ({ input: { uri, purge } }) => {
      if (!(await table.remove(await table.resolve(uri, domains), { purge }))) throw noUser();
      await removals.followUp();
    },
  );
}

export function userOf({ address, login, name }: UserRow): z.infer<typeof USER> {
  return { uri: address, login: login ?? defaultLogin(address), name: name ?? undefined };
}

function noUser(): ApiError {
  return new ApiError(404, 'There is no such user');
}

function orEmpty(text: string | null | undefined): string | undefined {
  return text === null ? '' : text;
}

function capitalised(text: string): string {
  return text.charAt(0).toUpperCase() + text.slice(1);
}
