import type { FastifyInstance } from 'fastify';
import type { Clock } from '../runtime/clock.js';
import { type Log, messageOf } from '../runtime/log.js';
import type { Database } from '../store/database.js';
import { isPublicFault } from '../store/sqlite/faults.js';
import { unavailable } from './app.js';

const CHECK_TIMEOUT = 3000;

interface HealthContext {
  readonly database: Pick<Database, 'check' | 'fault'>;
  readonly clock: Clock;
  readonly log: Log;
}

/** `/healthz` commits a write. The route is public, so concurrent requests share one write. */
export function addHealth(app: FastifyInstance, { database, clock, log }: HealthContext): void {
  let verdict: Promise<boolean> | undefined;
  /** The last error that was logged. It is cleared when the check passes again. */
  let logged: string | undefined;

  function check(): Promise<boolean> {
    return new Promise((resolve) => {
      const conclude = (error?: string): void => {
        resolve(error === undefined);
        // The store logs a fault itself.
        if (error === logged || database.fault !== undefined) return;
        if (error === undefined) log.info('The health check passes again');
        else log.error('The health check fails', { error });
        logged = error;
      };
      const timer = clock.after(CHECK_TIMEOUT, () => conclude(`no commit in ${CHECK_TIMEOUT} ms`));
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
    const commits = database.fault === undefined && (await (verdict ??= check()));
    const { fault } = database;
    if (commits && fault === undefined) return 'ok\n';
    // PostgreSQL's faults can name hosts and roles, which are for the log alone.
    const cause = fault !== undefined && isPublicFault(fault) ? `, because ${fault}` : '';
    return unavailable(reply).send(`The database does not commit${cause}\n`);
  });
}
