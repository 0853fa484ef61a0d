import { performance } from 'node:perf_hooks';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { FairQueue } from './fair-queue.js';

/** Work on this many characters of XML may take milliseconds, and has to wait for `heavyTurn`. */
export const HEAVY_SIZE = 16_384;

/** Milliseconds. */
const SLICE = 4;

/** One queue serves the whole process, because all servers in it share one event loop. */
const waiting = new FairQueue<() => void>();
let isRunning = false;

/**
 * Resolves when the caller may do one piece of heavy work for `user`. Users take turns. After each
 * piece, the queue pauses for as long as the piece took, so that other requests are served.
 */
export function heavyTurn(user: string): Promise<void> {
  return new Promise((resolve) => {
    waiting.add(user, resolve);
    if (!isRunning) void run();
  });
}

/** Divides a long job into slices of real time, each of which waits for a `heavyTurn`. */
export class TimeSlices {
  #end = performance.now() + SLICE;

  constructor(private readonly user: string) {}

  /** Await this between the steps of the job. It waits only when the slice is used up. */
  async next(): Promise<void> {
    if (performance.now() < this.#end) return;
    await heavyTurn(this.user);
    this.#end = performance.now() + SLICE;
  }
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
