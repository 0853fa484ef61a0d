import type { FastifyInstance } from 'fastify';
import type { Clock } from '../runtime/clock.js';
import { type Log, messageOf } from '../runtime/log.js';
import type { Database } from '../store/database.js';

const PATIENCE = 3000;

interface HealthContext {
  readonly database: Pick<Database, 'check'>;
  readonly clock: Clock;
  readonly log: Log;
}

/** `/healthz` commits a write. The route is public, so concurrent requests share one write. */
export function addHealth(app: FastifyInstance, { database, clock, log }: HealthContext): void {
  let verdict: Promise<boolean> | undefined;
  let wasHealthy = true;

  function check(): Promise<boolean> {
    return new Promise((resolve) => {
      const conclude = (error?: string): void => {
        if (error !== undefined && wasHealthy) log.error('The health check fails', { error });
        if (error === undefined && !wasHealthy) log.info('The health check passes again');
        resolve((wasHealthy = error === undefined));
      };
      const timer = clock.after(PATIENCE, () => conclude(`no commit in ${PATIENCE} ms`));
      void database
        .check()
        .then(() => undefined, messageOf)
        .then((error) => {
          timer.cancel();
          verdict = undefined;
          conclude(error);
        });
    });
  }

  app.get('/healthz', async (_request, reply) => {
    reply.header('Cache-Control', 'no-store');
    if (await (verdict ??= check())) return 'ok\n';
    return reply.code(503).send('The database does not commit\n');
  });
}
