// How V8 should run a server. It concerns the whole process, so only `serve` does it.
import { getHeapStatistics, setFlagsFromString } from 'node:v8';

/** Measured with the V8 of Node 20, and left out elsewhere, since flags come and go. */
const V8_11_FLAGS = [
  // The young generation shrinks while the server is idle. This lets it grow back in one step.
  '--semi-space-growth-factor=16',
  // So little survives a scavenge that waking helpers, or starting early, costs more than it saves.
  '--no-parallel-scavenge',
  '--no-concurrent-array-buffer-sweeping',
  '--no-minor-gc-task',
  // A message passes through hundreds of small functions.
  '--max-inlined-bytecode-size=1000',
  '--max-inlined-bytecode-size-cumulative=4000',
  '--max-inlined-bytecode-size-absolute=12000',
];
const HEADROOM = 96 << 20;

export function tuneV8(): void {
  if (process.versions.v8.startsWith('11.')) V8_11_FLAGS.forEach(setFlagsFromString);
  // V8 takes whatever is in flight during start-up for long-lived, and from then on allocates
  // such objects in the old generation, where they keep every message alive.
  setFlagsFromString('--no-allocation-site-pretenuring');
  // With memory to spare it lets the heap grow fourfold between collections, which suits a small
  // heap only. A large one gets a fixed headroom, or an eighth.
  setInterval(() => {
    const share = Math.min(Math.max(HEADROOM / getHeapStatistics().used_heap_size, 0.125), 3);
    setFlagsFromString(`--heap-growing-percent=${Math.round(100 * share)}`);
  }, 1000).unref();
}
