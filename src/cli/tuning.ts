// V8 flags for a server. They affect the whole process, so only `serve` sets them: once, before
// the server's code is loaded.
import { setFlagsFromString } from 'node:v8';

/** Measured with V8 11 (Node 20), and set only there: other versions may lack them. */
const V8_11_FLAGS = [
  // Few objects survive a scavenge, so helper threads and early scavenges cost more than they save.
  '--no-parallel-scavenge',
  '--no-concurrent-array-buffer-sweeping',
  '--no-minor-gc-task',
];

export function tuneV8(): void {
  if (process.versions.v8.startsWith('11.')) V8_11_FLAGS.forEach(setFlagsFromString);
  // Pretenuring mistakes the objects in flight during start-up for long-lived ones. V8 would then
  // allocate their like in the old generation, where they keep every message alive.
  setFlagsFromString('--no-allocation-site-pretenuring');
  // By default V8 lets the heap grow up to fourfold between collections.
  setFlagsFromString('--heap-growing-percent=50');
}
