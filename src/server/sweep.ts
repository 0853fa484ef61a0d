import { repeat } from '../runtime/clock.js';
import { messageOf } from '../runtime/log.js';
import { isUnavailable } from '../store/database.js';
import type { Foundation } from './core.js';

const SWEEP_INTERVAL = 10_000;

/** Removes a table's expired rows from time to time, and logs `warning` when that begins to fail. */
export function sweep(
  { clock, log, database, shutdown }: Foundation,
  table: { removeExpired(now: number): Promise<void> },
  warning: string,
  interval = SWEEP_INTERVAL,
): void {
  let logged: string | undefined;
  const timer = repeat(clock, interval, async () => {
    if (database.fault !== undefined) return;
    try {
      await table.removeExpired(clock.now());
      logged = undefined;
    } catch (error) {
      if (isUnavailable(error) || messageOf(error) === logged) return;
      log.warn(warning, { error: (logged = messageOf(error)) });
    }
  });
  shutdown.add('timers', () => timer.cancel());
}
