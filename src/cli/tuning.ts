// V8 flags for a server. They affect the whole process, so only `serve` sets them.
import { getHeapStatistics, setFlagsFromString } from 'node:v8';

/** Flags measured with V8 11 (Node 20), and set only there: other versions may lack them. */
const V8_11_FLAGS = [
  // The young generation shrinks while the server is idle. This factor lets it grow back in one
  // step.
  '--semi-space-growth-factor=16',
  // Few objects survive a scavenge, so helper threads and early scavenges cost more than they save.
  '--no-parallel-scavenge',
  '--no-concurrent-array-buffer-sweeping',
  '--no-minor-gc-task',
  // Inline more than usual: a SIP message passes through hundreds of small functions.
  '--max-inlined-bytecode-size=1000',
  '--max-inlined-bytecode-size-cumulative=4000',
  '--max-inlined-bytecode-size-absolute=12000',
];
const HEADROOM = 96 << 20;

export function tuneV8(): void {
  if (process.versions.v8.startsWith('11.')) V8_11_FLAGS.forEach(setFlagsFromString);
  // Pretenuring mistakes the objects in flight during start-up for long-lived ones. V8 would then
  // allocate their like in the old generation, where they keep every message alive.
  setFlagsFromString('--no-allocation-site-pretenuring');
  // By default V8 lets the heap grow fourfold between collections, which suits only a small heap.
  // Limit the growth to `HEADROOM` bytes or an eighth of the heap, whichever is more.
  setInterval(() => {
    const share = Math.min(Math.max(HEADROOM / getHeapStatistics().used_heap_size, 0.125), 3);
    setFlagsFromString(`--heap-growing-percent=${Math.round(100 * share)}`);
  }, 1000).unref();
}
