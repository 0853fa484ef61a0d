import type { Clock, Timer } from './clock.js';
import type { Log } from './log.js';

const LINES_PER_WINDOW = 10;
/** Milliseconds. */
const WINDOW = 10_000;

interface Window {
  readonly timer: Timer;
  readonly summarise: (omitted: number) => void;
  lines: number;
}

/**
 * Logs events that can come by the thousand, as when a proxy goes down. Each message and cause gets
 * ten lines in ten seconds, and then one line that says how many were omitted.
 */
export class ThrottledLog {
  readonly #windows = new Map<string, Window>();

  constructor(
    private readonly log: Log,
    private readonly clock: Clock,
  ) {}

  /** `cause` must come from a small fixed set. */
  write(level: keyof Log, message: string, cause: string, fields: Record<string, unknown>): void {
    const key = `${message} ${cause}`;
    let window = this.#windows.get(key);
    if (!window) {
      window = {
        timer: this.clock.after(WINDOW, () => this.#closeWindow(key)),
        summarise: (omitted) => this.log[level](message, { cause, omitted }),
        lines: 0,
      };
      this.#windows.set(key, window);
    }
    if (++window.lines <= LINES_PER_WINDOW) this.log[level](message, { cause, ...fields });
  }

  /** Writes the summaries that are still due. */
  close(): void {
    for (const key of this.#windows.keys()) this.#closeWindow(key);
  }

  #closeWindow(key: string): void {
    const window = this.#windows.get(key);
    if (!window) return;
    this.#windows.delete(key);
    window.timer.cancel();
    if (window.lines > LINES_PER_WINDOW) window.summarise(window.lines - LINES_PER_WINDOW);
  }
}
