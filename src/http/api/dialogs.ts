import { z } from 'zod';
import { ApiError } from '../../admin/input.js';
import {
  buildDialogInfo,
  DIALOG_STATES,
  DIRECTIONS,
  isLine,
  isParty,
} from '../../client/events/build-dialog.js';
import { readDialog } from '../../client/events/dialog.js';
import { SolePublication } from '../../events/publish/sole-publication.js';
import { DIALOG_INFO_TYPE, type Dialogs, idOf, isLive } from '../../packages/dialog/format.js';
import { select } from '../../packages/dialog/selection.js';
import type { ApiContext } from './context.js';
import { expiryGranted, expiryOf, grant, LIFETIME } from './lifetime.js';
import type { Router } from './router.js';
import * as schemas from './schemas.js';
import { served, settable, WHO } from './served.js';

const LINE = z.string().max(256).refine(isLine, 'must be one line of text');
const WHICH = WHO.extend({ id: LINE });
const NEW_CALL = z.strictObject({
  state: z.enum(DIALOG_STATES).describe('`early` is ringing, and `terminated` clears the call'),
  direction: z.enum(DIRECTIONS).optional(),
  remote: z
    .string()
    .max(512)
    .refine(isParty, 'must be a URI such as sip:zoe@example.org')
    .optional()
    .describe('The other party: a URI, or just user@host'),
  callId: LINE.optional(),
});

/** The id of a call that is set without one. */
const DEFAULT_ID = 'api';
const EVERY_CALL = { identifiers: [], hasSessions: true };

/** The calls under way, in the order in which a watcher gets them. */
export async function callsOf(uri: string, { dialog, clock }: ApiContext): Promise<schemas.Calls> {
  const { dialogs, fromApi } = await dialog.calls.withOrigins(uri);
  const calls = select(dialogs.filter(isLive), EVERY_CALL, false).map((each) => {
    const own = fromApi.get(each);
    return { ...readDialog(each), ...(own && expiryOf(own, clock.now())) };
  });
  return { uri, dialogs: calls };
}

/** Each call is a publication of its own, so that it expires alone and no write touches another. */
export function addDialogRoutes(router: Router, context: ApiContext): void {
  const { dialog, database, domains, clock } = context;
  const own = new SolePublication(dialog.publications, 'api', database);
  const withId = (id: string) => (dialogs: Dialogs) => dialogs.some((each) => idOf(each) === id);
  const clear = (uri: string, id?: string) =>
    own.clear(served(uri, domains), id === undefined ? undefined : withId(id));

  async function get(uri: string): Promise<schemas.Calls> {
    await database.catchUp();
    return callsOf(served(uri, domains), context);
  }

  async function set(
    { uri, id, expires }: z.output<typeof WHICH> & { expires: number | 'never' },
    given: z.output<typeof NEW_CALL>,
  ): Promise<schemas.Call & schemas.Expiry> {
    if (given.state === 'terminated') {
      await clear(uri, id);
      return { id, ...given, expires: 0, expiresAt: new Date(clock.now()).toISOString() };
    }
    const bytes = Buffer.from(buildDialogInfo(await settable(uri, context), [{ id, ...given }]));
    const seconds = grant(expires);
    const written = await own.set(uri, seconds, { type: DIALOG_INFO_TYPE, bytes }, withId(id));
    const [stored] = written.state.map(readDialog);
    return { id, ...given, ...stored, ...expiryGranted(written, seconds) };
  }

  const all = '/dialogs/{uri}';
  const one = '/dialogs/{uri}/{id}';
  const put = { method: 'PUT', body: NEW_CALL, result: schemas.SET_CALL } as const;
  const lifetime = { expires: LIFETIME.default('never') };

  router.add(
    {
      id: 'listCalls',
      method: 'GET',
      path: all,
      summary: 'The calls under way, whoever reported them, before any privacy rule',
      input: WHO,
      result: schemas.CALLS,
    },
    ({ input }) => get(input.uri),
  );

  router.add(
    {
      ...put,
      id: 'setDefaultCall',
      path: all,
      summary: `Set the call with the id \`${DEFAULT_ID}\``,
      input: WHO.extend(lifetime),
    },
    ({ input, body }) => set({ ...input, id: DEFAULT_ID }, body),
  );

  router.add(
    {
      id: 'clearCalls',
      method: 'DELETE',
      path: all,
      summary: 'Clear every call that PUT has set; what a PBX publishes stays',
      input: WHO,
    },
    ({ input }) => clear(input.uri),
  );

  router.add(
    {
      id: 'getCall',
      method: 'GET',
      path: one,
      summary: 'One call under way; of two with this id, the one that PUT has set',
      input: WHICH,
      result: schemas.CALL,
    },
    async ({ input }) => {
      const named = (await get(input.uri)).dialogs.filter(({ id }) => id === input.id);
      const call = named.find((each) => 'expires' in each) ?? named[0];
      if (!call) throw new ApiError(404, 'There is no such call');
      return call;
    },
  );

  router.add(
    {
      ...put,
      id: 'setCall',
      path: one,
      summary: 'Set a call beside what a PBX publishes, replacing the one set under this id',
      input: WHICH.extend(lifetime),
    },
    ({ input, body }) => set(input, body),
  );

  router.add(
    {
      id: 'clearCall',
      method: 'DELETE',
      path: one,
      summary: 'Clear the call that PUT has set under this id',
      input: WHICH,
    },
    ({ input }) => clear(input.uri, input.id),
  );
}
