import { isUtf8 } from 'node:buffer';
import type { FastifyInstance } from 'fastify';
import { PIDF_TYPE } from '../../pidf/names.js';
import { packageVersion } from '../../runtime/version.js';
import type { TestControls } from '../../admin/test-controls.js';
import { addAddressRoutes } from './addresses/routes.js';
import { addAdviceRoutes } from './advice.js';
import type { ApiContext } from './context.js';
import { addControlRoutes } from './controls.js';
import { addDialogRoutes } from './dialogs.js';
import { addDirectoryRoutes } from './directory.js';
import { addEventRoutes } from './events.js';
import { ApiError } from '../../admin/input.js';
import { addListRoutes } from './lists.js';
import { addMailboxRoutes } from './mailboxes.js';
import { addMemberRoutes } from './mailbox-members.js';
import { openApiDocument } from './openapi.js';
import { addPresenceRoutes } from './presence.js';
import { addRegistrationRoutes } from './registrations.js';
import { Router } from './router.js';
import { SERVER, type ServerInfo } from './schemas.js';
import { addTraceRoutes } from './trace.js';
import { addUpstreamRoutes } from './upstreams.js';
import { addUserRoutes, type UsersContext } from './users.js';

export interface ApiOptions extends ApiContext, UsersContext {
  /** Undefined unless --test-controls offers the controls over HTTP. */
  readonly controls: TestControls | undefined;
  describe(): Pick<ServerInfo, 'listeners' | 'domains' | 'authentication' | 'bytesSaved'>;
}

/** Adds everything under /api. Replaces the body parsers of `scope`, so give it a separate one. */
export function addApi(scope: FastifyInstance, options: ApiOptions): void {
  const { directory, clock, controls } = options;
  const version = packageVersion();

  addBodyParsers(scope);
  const router = new Router(scope, options.domains);
  addPresenceRoutes(router, options);
  addDialogRoutes(router, options);
  addMailboxRoutes(router, options);
  addEventRoutes(router, options);
  addDirectoryRoutes(router, options);
  addAddressRoutes(router, options);
  addUserRoutes(router, options);
  addRegistrationRoutes(router, options);
  addListRoutes(router, options);
  addMemberRoutes(router, options);
  addUpstreamRoutes(router, options);
  addTraceRoutes(router, options);
  addAdviceRoutes(router, options);
  if (controls) addControlRoutes(router, controls);
  router.add(
    { id: 'getServer', method: 'GET', path: '/server', summary: 'Totals', result: SERVER },
    async () => ({
      version,
      ...(await directory.counts()),
      ...options.describe(),
      time: new Date(clock.now()).toISOString(),
    }),
  );

  for (const url of ['/api', '/api/openapi.json']) {
    scope.get(url, async () => openApiDocument(router.operations, version));
  }
  scope.all('/api/*', async ({ url }) => {
    const isControl = !controls && url.startsWith('/api/test/');
    const advice = isControl ? 'start the server with --test-controls' : 'see /api/openapi.json';
    throw new ApiError(404, `There is no such operation: ${advice}`);
  });
}

function addBodyParsers(scope: FastifyInstance): void {
  const parseJson = scope.getDefaultJsonParser('error', 'error');
  scope.removeAllContentTypeParsers();
  scope.addContentTypeParser<Buffer>(
    'application/json',
    { parseAs: 'buffer' },
    (request, body, done) => {
      // Many clients name this type on every call, whether or not it has a body.
      if (body.length === 0) done(null, undefined);
      else if (!isUtf8(body) || body.includes(0)) done(new ApiError(400, 'JSON must be in UTF-8'));
      else void parseJson(request, body.toString(), done);
    },
  );
  scope.addContentTypeParser(PIDF_TYPE, { parseAs: 'buffer' }, (_request, body, done) =>
    done(null, body),
  );
  scope.addContentTypeParser('*', (_request, _body, done) =>
    done(new ApiError(415, `Content-Type must be application/json, or ${PIDF_TYPE} for PIDF`)),
  );
}
