export interface Timer {
  cancel(): void;
}

/** The server's only source of time, so that a test can replace it. */
export interface Clock {
  /** Milliseconds since 1970. */
  now(): number;
  /** Milliseconds since any fixed moment. Unlike `now`, it does not step when the date is set. */
  monotonic(): number;
  after(milliseconds: number, action: () => void): Timer;
}

class SystemTimer implements Timer {
  readonly #timeout: NodeJS.Timeout;

  constructor(milliseconds: number, action: () => void) {
    this.#timeout = setTimeout(action, milliseconds);
  }

  cancel(): void {
    clearTimeout(this.#timeout);
  }
}

export const systemClock: Clock = {
  now: () => Date.now(),
  monotonic: () => performance.now(),
  after: (milliseconds, action) => new SystemTimer(Math.max(0, milliseconds), action),
};

/** Runs `job` every `period` ms, or back to back if it takes longer. `job` must not reject. */
export function repeat(clock: Clock, period: number, job: () => Promise<void> | void): Timer {
  let timer: Timer | undefined;
  const run = async (): Promise<void> => {
    let wait = 0;
    while (timer && wait <= 0) {
      const start = clock.now();
      await job();
      wait = Math.min(period, start + period - clock.now());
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
