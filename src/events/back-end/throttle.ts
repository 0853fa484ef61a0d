import type { Clock, Timer } from '../../runtime/clock.js';
import { Semaphore } from '../../runtime/semaphore.js';

/** The most unanswered SUBSCRIBEs at one upstream, so that a list or a restart cannot flood it. */
export const WINDOW = 64;
/** Milliseconds after which an unanswered SUBSCRIBE no longer holds up others. */
const WINDOW_TIME = 1000;

/** Paces the SUBSCRIBEs of all subscriptions at one upstream. */
export class SubscribeThrottle {
  readonly #window = new Semaphore(WINDOW);
  readonly #probe = new Semaphore(1);
  readonly #timers = new Set<Timer>();
  #pausedUntil = -Infinity;

  /** While `isProbing`, one SUBSCRIBE goes at a time. */
  constructor(
    private readonly clock: Clock,
    private isProbing: boolean,
  ) {}

  async run<Result>(job: () => Promise<Result>): Promise<Result> {
    const release = await this.#enter();
    const timer = this.#after(WINDOW_TIME, release);
    try {
      return await job();
    } finally {
      timer.cancel();
      release();
    }
  }

  /** Lets nothing through for a time, and after that one SUBSCRIBE at a time until `open`. */
  pause(milliseconds: number): void {
    this.isProbing = true;
    this.#pausedUntil = Math.max(this.#pausedUntil, this.clock.monotonic() + milliseconds);
  }

  get isPaused(): boolean {
    return this.clock.monotonic() < this.#pausedUntil;
  }

  open(): void {
    if (!this.isPaused) this.isProbing = false;
  }

  /** The jobs that still wait never run. */
  close(): void {
    for (const timer of this.#timers) timer.cancel();
  }

  async #enter(): Promise<() => void> {
    for (;;) {
      const wasProbing = this.isProbing;
      const release = await (wasProbing ? this.#probe : this.#window).acquire();
      if (wasProbing && this.isPaused) {
        const left = this.#pausedUntil - this.clock.monotonic();
        await new Promise<void>((resolve) => this.#after(left, resolve));
      }
      if (this.isProbing === wasProbing) return release;
      release();
    }
  }

  #after(milliseconds: number, action: () => void): Timer {
    const timer = this.clock.after(milliseconds, () => {
      this.#timers.delete(timer);
      action();
    });
    this.#timers.add(timer);
    const cancel = (): void => {
      this.#timers.delete(timer);
      timer.cancel();
    };
    return { cancel };
  }
}
