/** A request is late after this many milliseconds in the queue. */
const MAX_WAIT = 100;
/** Once requests have been late for this many milliseconds, a burst counts as overload. */
const BURST = 500;
/** Overload is over after this many milliseconds without a late or refused request. */
const RECOVERY = 250;
/** Overload is also over once the queue has been empty for this many milliseconds. */
const IDLE = 20;
/** Under overload, the queue holds as many requests as are served in this many milliseconds. */
const WINDOW = 50;
const MIN_ROOM = 16;

/** Tells overload from a burst by how long requests wait. All times are in milliseconds. */
export class OverloadDetector {
  /** The first and last time of the present run of late or refused requests. */
  #since = 0;
  #latest = -Infinity;
  #emptySince: number | undefined;
  #windowStart = -Infinity;
  #served = 0;
  #servedBefore = 0;

  isOverloaded(now: number): boolean {
    return now - this.#latest <= RECOVERY && now - this.#since >= BURST;
  }

  /** How many requests can wait without becoming late. */
  get room(): number {
    return Math.max(this.#servedBefore, MIN_ROOM);
  }

  /** Called as a request leaves the queue. False if it is to be refused. */
  admits(arrivedAt: number, now: number): boolean {
    if (now - arrivedAt > MAX_WAIT) {
      if (now - this.#latest > RECOVERY) this.#since = now;
      this.#latest = now;
      if (this.isOverloaded(now)) return false;
    }
    if (now - this.#windowStart >= WINDOW) {
      this.#servedBefore = (this.#served * WINDOW) / (now - this.#windowStart);
      [this.#windowStart, this.#served] = [now, 0];
    }
    this.#served++;
    return true;
  }

  /** Called when no request waits any more. */
  emptied(now: number): void {
    this.#emptySince ??= now;
  }

  /** Called when a request finds the queue empty. An idle pause ends the overload. */
  refilled(now: number): void {
    if (now - (this.#emptySince ?? now) >= IDLE) this.#latest = -Infinity;
    this.#emptySince = undefined;
  }

  /** Begins or prolongs the overload, because a request has found no room. */
  overflowed(now: number): void {
    this.#since = -Infinity;
    this.#latest = now;
  }
}
