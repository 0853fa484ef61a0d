import { performance } from 'node:perf_hooks';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';

/** Work on this many characters of XML may take milliseconds, and has to wait for `heavyTurn`. */
export const HEAVY_SIZE = 16_384;

/** The event loop is one for the whole process, and so is this queue. */
let lastTurn: Promise<unknown> = Promise.resolve();

/**
 * Resolves when the caller may do one piece of heavy work. Pieces run one at a time, and after each
 * the event loop is left to others for as long as it took. That is real time, not the `Clock`'s.
 */
export function heavyTurn(): Promise<void> {
  const turn = lastTurn.then(() => nextTurn());
  lastTurn = turn.then(async () => {
    const start = performance.now();
    await nextTurn();
    const took = performance.now() - start;
    if (took >= 1) await sleep(took);
  });
  return turn;
}
