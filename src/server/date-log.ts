import { repeat } from '../runtime/clock.js';
import { DateSteps } from '../runtime/date-steps.js';
import type { Foundation } from './core.js';

const CHECK_INTERVAL = 5000;

/** Logs each step of the date, which is why publications and bindings may end early or late. */
export function logDateSteps({ clock, log, shutdown }: Foundation): void {
  const steps = new DateSteps(clock);
  const timer = repeat(clock, CHECK_INTERVAL, () => {
    const seconds = Math.round(steps.take() / 1000);
    if (seconds !== 0) log.warn('The system date was set', { seconds });
  });
  shutdown.add('timers', () => timer.cancel());
}
