import { z } from 'zod';
import { SolePublication } from '../../events/publish/sole-publication.js';
import { buildPresence } from '../../pidf/build.js';
import { partsOfStatus, STATUSES } from '../../pidf/build-status.js';
import { PIDF_TYPE } from '../../pidf/names.js';
import { viewOf } from '../../pidf/view.js';
import { parseMediaRange, qualityOf } from '../../sip/message/headers.js';
import { parseParameterised, split } from '../../sip/message/syntax.js';
import { NOT_A_CHARACTER } from '../../xml/names.js';
import type { ApiContext } from './context.js';
import { expiryGranted, expiryOf, grant, LIFETIME } from './lifetime.js';
import type { Router } from './router.js';
import { COMPOSITE, SET_STATUS } from './schemas.js';
import { served, settable, WHO } from './served.js';

const STATUS = z.strictObject({
  status: z.enum(STATUSES).describe('An activity implies open'),
  note: z
    .string()
    .refine((note) => !NOT_A_CHARACTER.test(note), 'must be text that XML can hold')
    .optional(),
});

/** The API is one more device of the presentity, with one publication. */
export function addPresenceRoutes(router: Router, context: ApiContext): void {
  const { presence, database, settings, domains, clock } = context;
  const own = new SolePublication(presence.publications, 'api', database);
  const path = '/presence/{uri}';
  const expires = LIFETIME.default(Math.min(3600, settings.maxExpires));

  router.add(
    {
      id: 'getPresence',
      method: 'GET',
      path,
      summary: 'The composite, before any privacy rule; as PIDF if Accept prefers that',
      input: WHO,
      result: COMPOSITE,
      gives: PIDF_TYPE,
    },
    async ({ input, reply }) => {
      const view = await presence.composite(served(input.uri, domains));
      const accept = split(reply.request.headers.accept ?? '*/*', ',').map(parseMediaRange);
      if (qualityOf(accept, PIDF_TYPE) <= qualityOf(accept, 'application/json')) {
        const status = await own.get(input.uri);
        return { ...viewOf(view.tree), ...(status && expiryOf(status, clock.now())) };
      }
      return reply.type(PIDF_TYPE).send(view.text);
    },
  );

  router.add(
    {
      id: 'setStatus',
      method: 'PUT',
      path,
      summary: 'Set a status beside what SIP devices publish, replacing the one set before',
      input: WHO.extend({ expires }),
      body: STATUS,
      takes: PIDF_TYPE,
      result: SET_STATUS,
    },
    async ({ input, body, reply }) => {
      const uri = await settable(input.uri, context);
      const { headers, body: bytes } = reply.request;
      const { parameters } = parseParameterised(headers['content-type'] ?? '');
      const sent = Buffer.isBuffer(bytes)
        ? { type: PIDF_TYPE, bytes, charset: parameters.get('charset') }
        : { type: PIDF_TYPE, bytes: Buffer.from(documentOf(uri, body)) };
      const seconds = grant(input.expires);
      const written = await own.set(uri, seconds, sent);
      const { tree } = await presence.composite(uri);
      return { ...viewOf(tree), ...expiryGranted(written, seconds) };
    },
  );

  router.add(
    {
      id: 'clearStatus',
      method: 'DELETE',
      path,
      summary: 'Clear the status that PUT has set; what SIP devices publish stays',
      input: WHO,
    },
    ({ input }) => own.clear(served(input.uri, domains)),
  );
}

/** Uses ids of its own, since a shared id would hide a phone's tuple in the composite. */
function documentOf(entity: string, { status, note }: z.output<typeof STATUS>): string {
  const { tuple, person } = partsOfStatus(entity, status, note);
  return buildPresence({
    entity,
    tuples: [{ id: 'api', ...tuple }],
    persons: person.activities.length > 0 ? [{ id: 'api-person', ...person }] : [],
  });
}
