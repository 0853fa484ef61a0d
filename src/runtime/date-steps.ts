import type { Clock } from './clock.js';

/** Milliseconds. A smaller difference may come from reading the two clocks one after the other. */
const MIN_STEP = 1000;

/** Notices when the date is set, by comparing it with the monotonic clock. */
export class DateSteps {
  #offset: number;

  constructor(private readonly clock: Clock) {
    this.#offset = clock.now() - clock.monotonic();
  }

  /** The milliseconds by which the date was set forward since the last step reported, or else 0. */
  take(): number {
    const step = Math.round(this.clock.now() - this.clock.monotonic() - this.#offset);
    if (Math.abs(step) < MIN_STEP) return 0;
    this.#offset += step;
    return step;
  }
}
