import { TimeSlices } from '../../runtime/heavy-work.js';
import type { Recorded } from './recorded.js';
import type { Trace } from './trace.js';

export interface ScanOptions {
  /** Only records with a higher id. */
  readonly after?: number;
  readonly newestFirst?: boolean;
  readonly isCancelled: () => boolean;
}

/**
 * The records that the trace holds at the start of the scan, less any that it drops meanwhile.
 * The time that the caller spends on a record counts towards the slice.
 */
export async function* scan(trace: Trace, options: ScanOptions): AsyncGenerator<Recorded> {
  const { after = 0, newestFirst = false, isCancelled } = options;
  const last = trace.newestId;
  const first = () => Math.max(after + 1, trace.oldestId);
  const slices = new TimeSlices('trace');
  let id = newestFirst ? last : first();
  while (id >= first() && id <= last && !isCancelled()) {
    const record = trace.get(id);
    if (record) yield record;
    await slices.next();
    id = newestFirst ? id - 1 : Math.max(id + 1, first());
  }
}
