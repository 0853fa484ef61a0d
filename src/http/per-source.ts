// Keeps one source address from using up the HTTP server's connections or memory.
import type { Socket } from 'node:net';
import type { FastifyInstance, FastifyRequest } from 'fastify';
import type { Clock } from '../runtime/clock.js';
import type { Log } from '../runtime/log.js';
import { ThrottledLog } from '../runtime/throttled-log.js';
import { unmapped } from '../sip/flow.js';
import { PerSourceLimit } from '../sip/per-source.js';
import { ConnectionAdmission } from '../sip/transport/admission.js';
import { onResponseClosed } from './response-closed.js';

export interface PerSourceOptions {
  readonly log: Log;
  readonly clock: Clock;
  readonly limits: {
    readonly maxConnectionsPerSource: number;
    readonly maxHttpRequestsPerSource: number;
  };
  readonly isTrusted: (address: string) => boolean;
}

/** Must be called before any other hook or route is added. */
export function limitPerSource(app: FastifyInstance, options: PerSourceOptions): void {
  const { limits, isTrusted } = options;
  const log = new ThrottledLog(options.log, options.clock);
  app.addHook('onClose', async () => log.close());
  limitConnections(app, new PerSourceLimit(limits.maxConnectionsPerSource, isTrusted), log);
  limitRequests(app, new PerSourceLimit(limits.maxHttpRequestsPerSource, isTrusted), log);
}

function limitConnections(app: FastifyInstance, limit: PerSourceLimit, log: ThrottledLog): void {
  const admission = new ConnectionAdmission('HTTP', limit, log);
  app.server.on('connection', (socket: Socket) => {
    if (!admission.admit(socket)) socket.destroy();
  });
  app.server.on('drop', (peer?: { remoteAddress?: string }) =>
    admission.refused(peer?.remoteAddress ?? '', 'max-connections'),
  );
}

/**
 * A request holds its body or its response in memory, and Node serves pipelined requests at once.
 * So a request counts from its head until its response is sent and its handler has ended.
 */
function limitRequests(app: FastifyInstance, limit: PerSourceLimit, log: ThrottledLog): void {
  const handlers = new WeakMap<FastifyRequest, Promise<unknown>>();
  // A client that hangs up closes the response, but the handler goes on and still holds the body.
  app.addHook('onRoute', (route) => {
    const { handler } = route;
    route.handler = function (request, reply) {
      const result: unknown = handler.call(this, request, reply);
      if (result instanceof Promise) handlers.set(request, result);
      return result;
    };
  });

  app.addHook('onRequest', (request, reply, proceed) => {
    const { socket } = request.raw;
    if (socket.destroyed) return void reply.hijack();
    const source = unmapped(socket.remoteAddress ?? '');
    const release = limit.acquire(source);
    if (release) {
      onResponseClosed(reply.raw, () => {
        const running = handlers.get(request);
        if (running) running.then(release, release);
        else release();
      });
      return proceed();
    }
    log.write('warn', 'Refused an HTTP request', 'max-http-requests-per-source', { source });
    // The refusal of a pipelined request would wait in memory behind the responses before it.
    if (!reply.raw.socket) {
      reply.hijack();
      return void socket.destroy();
    }
    reply.code(429).headers({ 'Retry-After': 1, Connection: 'close' });
    void reply.send('Too many requests from this address are in progress\n');
  });
}
