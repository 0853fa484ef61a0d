export interface Timer {
  cancel(): void;
}

/** The server's only source of time, so that a test can replace it. */
export interface Clock {
  /** Milliseconds since 1970, for times that are stored or shown. */
  now(): number;
  /** Milliseconds since any fixed moment. Unlike `now`, it does not step when the date is set. */
  monotonic(): number;
  /** The delay goes by the monotonic clock. */
  after(milliseconds: number, action: () => void): Timer;
}

/** Node runs a timeout of more milliseconds than this, about 25 days, at once. */
const LONGEST_TIMEOUT = 2 ** 31 - 1;

class SystemTimer implements Timer {
  #timeout: NodeJS.Timeout | undefined;

  constructor(milliseconds: number, action: () => void) {
    this.#set(milliseconds, action);
  }

  cancel(): void {
    clearTimeout(this.#timeout);
  }

  #set(milliseconds: number, action: () => void): void {
    const rest = milliseconds - LONGEST_TIMEOUT;
    this.#timeout =
      rest > 0
        ? setTimeout(() => this.#set(rest, action), LONGEST_TIMEOUT)
        : setTimeout(action, milliseconds);
  }
}

export const systemClock: Clock = {
  now: () => Date.now(),
  monotonic: () => performance.now(),
  after: (milliseconds, action) => new SystemTimer(Math.max(0, milliseconds), action),
};

/** Converts a date to the monotonic clock. The result is off if the system date is set later. */
export function toMonotonic(clock: Clock, date: number): number {
  return Math.floor(date - clock.now() + clock.monotonic());
}

/** Runs `job` every `period` ms, or back to back if it takes longer. `job` must not reject. */
export function repeat(clock: Clock, period: number, job: () => Promise<void> | void): Timer {
  let timer: Timer | undefined;
  const run = async (): Promise<void> => {
    let wait = 0;
    while (timer && wait <= 0) {
      const start = clock.monotonic();
      await job();
      wait = Math.min(period, start + period - clock.monotonic());
    }
    if (timer) timer = clock.after(wait, () => void run());
  };
  timer = clock.after(period, () => void run());
  return {
    cancel() {
      timer?.cancel();
      timer = undefined;
    },
  };
}
