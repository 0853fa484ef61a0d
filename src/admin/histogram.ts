const SECONDS = [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10];

/** A Prometheus histogram. prom-client's hashes labels at every sample, too slow for NOTIFY. */
export class DurationHistogram {
  /** One count for each bound in `SECONDS`, and a last one for +Inf. */
  readonly #counts = new Float64Array(SECONDS.length + 1);
  #sum = 0;

  constructor(
    private readonly name: string,
    private readonly help: string,
  ) {}

  observe(milliseconds: number): void {
    const seconds = milliseconds / 1000;
    let bucket = 0;
    while (seconds > (SECONDS[bucket] ?? Infinity)) bucket++;
    this.#counts[bucket] = (this.#counts[bucket] ?? 0) + 1;
    this.#sum += seconds;
  }

  toText(): string {
    const { name, help } = this;
    let count = 0;
    const buckets = Array.from(
      this.#counts,
      (own, index) => `${name}_bucket{le="${SECONDS[index] ?? '+Inf'}"} ${(count += own)}\n`,
    );
    const head = `\n# HELP ${name} ${help}\n# TYPE ${name} histogram\n`;
    return `${head}${buckets.join('')}${name}_sum ${this.#sum}\n${name}_count ${count}\n`;
  }
}
