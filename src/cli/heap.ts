// How V8 should treat a server's heap. It concerns the whole process, so only `serve` does it.
import { getHeapStatistics, setFlagsFromString } from 'node:v8';

const HEADROOM = 128 << 20;

export function tuneHeap(): void {
  // V8 takes whatever is in flight during start-up for long-lived, and from then on allocates
  // such objects in the old generation, where they keep every message alive.
  setFlagsFromString('--no-allocation-site-pretenuring');
  // The young generation shrinks while the server is idle. This lets it grow back in one step.
  setFlagsFromString('--semi-space-growth-factor=16');
  // With memory to spare it lets the heap grow fourfold between collections, which suits a small
  // heap only. A large one gets a fixed headroom, or a quarter.
  setInterval(() => {
    const share = HEADROOM / getHeapStatistics().used_heap_size;
    setFlagsFromString(
      `--heap-growing-percent=${Math.round(100 * Math.min(Math.max(share, 0.25), 3))}`,
    );
  }, 1000).unref();
}
