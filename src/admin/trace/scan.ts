import { performance } from 'node:perf_hooks';
import { heavyTurn } from '../../runtime/heavy-work.js';
import type { Recorded } from './recorded.js';
import type { Trace } from './trace.js';

export interface ScanOptions {
  /** Only records with a higher id. */
  readonly after?: number;
  readonly newestFirst?: boolean;
  readonly isCancelled: () => boolean;
}

/** The milliseconds of real time after which a scan leaves the event loop to others. */
const SLICE = 4;

/**
 * The records that the trace holds at the start of the scan, less any that it drops meanwhile.
 * The time that the caller spends on a record counts towards the slice.
 */
export async function* scan(trace: Trace, options: ScanOptions): AsyncGenerator<Recorded> {
  const { after = 0, newestFirst = false, isCancelled } = options;
  const last = trace.newestId;
  const first = () => Math.max(after + 1, trace.oldestId);
  let deadline = performance.now() + SLICE;
  let id = newestFirst ? last : first();
  while (id >= first() && id <= last && !isCancelled()) {
    const record = trace.get(id);
    if (record) yield record;
    if (performance.now() > deadline) {
      await heavyTurn('trace');
      deadline = performance.now() + SLICE;
    }
    id = newestFirst ? id - 1 : Math.max(id + 1, first());
  }
}
