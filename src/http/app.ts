import { createServer, IncomingMessage } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import type { Duplex } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import type { SecureContextOptions } from 'node:tls';
import fastify, { type FastifyInstance, type FastifyReply } from 'fastify';
import { messageOf } from '../runtime/log.js';
import { ThrottledLog } from '../runtime/throttled-log.js';
import { type Database, StorageError } from '../store/database.js';
import { type Allowed, objectionTo } from './guard.js';
import { limitPerSource, type PerSourceOptions } from './per-source.js';
import { onResponseClosed } from './response-closed.js';

export interface AppOptions extends PerSourceOptions {
  readonly database: Pick<Database, 'fault'>;
  readonly allowed: Allowed;
  readonly certificate: SecureContextOptions | undefined;
  readonly limits: PerSourceOptions['limits'] & {
    readonly maxMessageSize: number;
    readonly maxConnections: number;
    readonly messageTimeout: number;
  };
  /** Takes over a request for the WebSocket at /ws. */
  upgrade(request: IncomingMessage, head: Buffer): void;
}

/** Upgrades only to WebSocket. Node would divert any Upgrade, even curl's h2c, from the routes. */
class Request extends IncomingMessage {
  get upgrade(): boolean {
    return this.headers.upgrade?.toLowerCase() === 'websocket';
  }

  set upgrade(_offered: unknown) {}
}

const DRAIN_TIME = 5000;
/** The routes of XCAP and the API, except those that work without the database. */
const NEEDS_DATABASE = /^\/(xcap\/|api\/(?!openapi|trace|test\/|\*))/;

/** The HTTP server without its routes: limits, the Host and Origin checks, CORS and errors. */
export function createApp(options: AppOptions): FastifyInstance {
  const { allowed, certificate, limits } = options;
  const timeout = limits.messageTimeout * 1000;
  const common = {
    IncomingMessage: Request,
    requestTimeout: timeout,
    headersTimeout: timeout,
    connectionsCheckingInterval: 1000,
  };
  const app = fastify({
    bodyLimit: limits.maxMessageSize,
    forceCloseConnections: true,
    routerOptions: { maxParamLength: 2048 },
    frameworkErrors: (_error, _request, reply: FastifyReply) =>
      void reply.code(400).send('The path is malformed\n'),
    serverFactory: (handler) =>
      certificate
        ? createSecureServer({ ...certificate, ...common, handshakeTimeout: timeout }, handler)
        : createServer(common, handler),
  });
  app.server.maxConnections = limits.maxConnections;
  limitPerSource(app, options);

  app.server.on('upgrade', (request: IncomingMessage, socket: Duplex, head: Buffer) => {
    const objection = objectionTo(request.headers, allowed);
    if (!objection && request.url?.split('?')[0] === '/ws') return options.upgrade(request, head);
    const status = objection ? '403 Forbidden' : '404 Not Found';
    socket.on('error', () => socket.destroy());
    socket.end(
      `HTTP/1.1 ${status}\r\nConnection: close\r\n\r\n${objection ?? 'The WebSocket is at /ws'}\n`,
      () => socket.destroy(),
    );
  });

  app.addHook('onRequest', async ({ headers, method }, reply) => {
    reply.header('X-Content-Type-Options', 'nosniff');
    const objection = objectionTo(headers, allowed);
    if (objection) return reply.code(403).send(`${objection}\n`);
    if (headers.origin === undefined) return undefined;
    reply.headers({
      Vary: 'Origin',
      'Access-Control-Allow-Origin': headers.origin,
      'Access-Control-Expose-Headers': 'ETag, Accept-Patch, Retry-After, WWW-Authenticate',
    });
    if (method !== 'OPTIONS' || !headers['access-control-request-method']) return undefined;
    reply.headers({
      'Access-Control-Allow-Methods': 'GET, POST, PUT, PATCH, DELETE',
      'Access-Control-Allow-Headers': 'Authorization, Content-Type, If-Match, If-None-Match',
    });
    return reply.code(204).send();
  });

  awaitWritesOnClose(app);
  app.setNotFoundHandler((_request, reply) =>
    reply.code(404).send('No such route: see /api for the API; /ws takes only a WebSocket\n'),
  );
  handleErrors(app, options);
  return app;
}

function handleErrors(app: FastifyInstance, { database, log, clock }: AppOptions): void {
  const failures = new ThrottledLog(log, clock);
  app.addHook('onClose', async () => failures.close());
  // Runs after authentication. During a fault, even requests that a cache could answer get 503.
  app.addHook('preValidation', async (request) => {
    const { fault } = database;
    if (fault === undefined || !NEEDS_DATABASE.test(request.routeOptions.url ?? '')) return;
    throw new StorageError(fault, true);
  });
  app.setErrorHandler((error: Error & { statusCode?: number }, _request, reply) => {
    reply.type('text/plain; charset=utf-8');
    if (error instanceof StorageError) {
      if (error.unavailable) return unavailable(reply).send('The database is unavailable\n');
      failures.write('error', 'The database failed', 'storage', { error: error.message });
      return reply.code(500).send('The database failed\n');
    }
    const status = error.statusCode ?? 500;
    if (status < 500) return reply.code(status).send(`${error.message}\n`);
    log.error('An HTTP request met an internal error', { error: error.stack ?? messageOf(error) });
    return reply.code(500).send('Internal error\n');
  });
}

export function unavailable(reply: FastifyReply): FastifyReply {
  return reply.code(503).header('Retry-After', 2);
}

/** Closing cuts every connection, so first let requests other than GET get their responses. */
function awaitWritesOnClose(app: FastifyInstance): void {
  const underWay = new Set<Promise<unknown>>();
  app.addHook('preHandler', async ({ method }, { raw }) => {
    if (method === 'GET') return;
    const closed = new Promise<void>((resolve) => onResponseClosed(raw, resolve));
    underWay.add(closed);
    void closed.then(() => underWay.delete(closed));
  });
  app.addHook('preClose', async () => {
    await Promise.race([Promise.all(underWay), sleep(DRAIN_TIME, undefined, { ref: false })]);
  });
}
