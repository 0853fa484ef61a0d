import type { Clock, Timer } from '../../runtime/clock.js';
import type { Log } from '../../runtime/log.js';
import { ThrottledLog } from '../../runtime/throttled-log.js';
import { type Failure, type FaultCause, FAULTS } from './faults.js';

/** Milliseconds. */
const PROBE_INTERVAL = 1000;
/** A check for damage is slow in a large file, so the pause after it is this many times as long. */
const PAUSE_FACTOR = 10;

/** Keeps the database marked as faulty from a failure until a probe passes, and logs both. */
export class FaultMonitor {
  readonly #log: ThrottledLog;
  /** Every cause since the fault began. */
  readonly #causes = new Set<FaultCause>();
  #cause: FaultCause | undefined;
  #timer: Timer | undefined;
  #isClosed = false;

  constructor(
    private readonly probe: (wasDamaged: boolean) => Promise<Failure | undefined>,
    private readonly clock: Clock,
    log: Log,
  ) {
    this.#log = new ThrottledLog(log, clock);
  }

  get fault(): string | undefined {
    return this.#cause && FAULTS[this.#cause];
  }

  failed({ cause, error }: Failure): void {
    if (!cause || this.#isClosed) return;
    if (!this.#cause) this.#probeAfter(PROBE_INTERVAL);
    this.#cause = cause;
    if (this.#causes.has(cause)) return;
    this.#causes.add(cause);
    this.#log.write('error', 'The database is unavailable', cause, { error, advice: this.fault });
  }

  /** Logs a failure after which a probe passed, so that the server goes on. */
  failedAlone({ cause = 'unwritable', error }: Failure): void {
    const fields = { error, advice: FAULTS[cause] };
    this.#log.write('warn', 'A write failed, but smaller ones succeed', cause, fields);
  }

  close(): void {
    this.#isClosed = true;
    this.#timer?.cancel();
    this.#log.close();
  }

  #probeAfter(milliseconds: number): void {
    this.#timer = this.clock.after(milliseconds, () => void this.#probe());
  }

  async #probe(): Promise<void> {
    const start = performance.now();
    const wasDamaged = this.#causes.has('damaged');
    const failure = await this.probe(wasDamaged);
    if (this.#isClosed || !this.#cause) return;
    // A read may have met damage since the probe was asked for.
    if (failure || wasDamaged !== this.#causes.has('damaged')) {
      if (failure) this.failed({ ...failure, cause: failure.cause ?? this.#cause });
      const pause = wasDamaged ? PAUSE_FACTOR * (performance.now() - start) : 0;
      return this.#probeAfter(Math.max(PROBE_INTERVAL, pause));
    }
    this.#log.write('info', 'The database is back', this.#cause, {});
    this.#cause = undefined;
    this.#causes.clear();
  }
}
