import FakeTimers from '@sinonjs/fake-timers';

/** A clock for the server that moves only by `await clock.tick(ms)`. Sockets stay real. */
export function fakeClock(start = Date.UTC(2030, 0, 1)) {
  const timers = FakeTimers.createClock(start, 1e6);
  let stepped = 0;
  return {
    now: () => timers.now + stepped,
    monotonic: () => timers.now - start,
    after(milliseconds, action) {
      const id = timers.setTimeout(action, Math.max(0, milliseconds));
      return { cancel: () => timers.clearTimeout(id) };
    },
    /** Fires the timers that fall due, letting I/O run between them. */
    tick: (milliseconds) => timers.tickAsync(milliseconds),
    /** Fires them without a pause, which is quicker over a long stretch. */
    jump: (milliseconds) => timers.tick(milliseconds),
    /** Sets the date forward, or back if negative. No time passes, and no timer fires. */
    stepDate: (milliseconds) => void (stepped += milliseconds),
  };
}
