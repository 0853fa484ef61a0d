import { performance } from 'node:perf_hooks';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { FairQueue } from './fair-queue.js';

/** Work on this many characters of XML may take milliseconds, and has to wait for `heavyTurn`. */
export const HEAVY_SIZE = 16_384;

/** The event loop is one for the whole process, and so is this queue. */
const waiting = new FairQueue<() => void>();
let isRunning = false;

/**
 * Resolves when the caller may do one piece of heavy work for `user`. Users take turns, and after
 * each piece the event loop is left to others for as long as it took, in real time.
 */
export function heavyTurn(user: string): Promise<void> {
  return new Promise((resolve) => {
    waiting.add(user, resolve);
    if (!isRunning) void run();
  });
}

async function run(): Promise<void> {
  isRunning = true;
  await nextTurn();
  for (let begin = waiting.shift(); begin; begin = waiting.shift()) {
    const start = performance.now();
    begin();
    await nextTurn();
    const took = performance.now() - start;
    if (took >= 1) await sleep(took);
  }
  isRunning = false;
}
