import type { Worker } from 'node:worker_threads';
import type { Clock, Timer } from '../../runtime/clock.js';
import { type Call, outputOf, type Reply } from './messages.js';

/** Milliseconds without a call after which a worker ends, to give back the memory of its trees. */
const IDLE_TIME = 60_000;

/** A worker thread that starts on demand and ends when idle. A crashed one is replaced. */
export class TaskThread {
  #worker: Worker | undefined;
  #idle: Timer | undefined;
  /** The calls under way, in the order in which the worker replies. */
  readonly #waiting: { resolve(reply: Reply): void; reject(error: unknown): void }[] = [];

  constructor(
    private readonly startWorker: () => Worker,
    private readonly clock: Clock,
  ) {}

  get load(): number {
    return this.#waiting.length;
  }

  async call(call: Call): Promise<unknown> {
    this.#idle?.cancel();
    (this.#worker ??= this.#start()).postMessage(call);
    const reply = new Promise<Reply>((resolve, reject) => this.#waiting.push({ resolve, reject }));
    return outputOf(await reply);
  }

  /** Ends the worker. The calls under way are rejected with `reason`. */
  async stop(reason?: unknown): Promise<void> {
    const worker = this.#worker;
    this.#worker = undefined;
    this.#idle?.cancel();
    for (const waiting of this.#waiting.splice(0)) waiting.reject(reason);
    await worker?.terminate();
  }

  #start(): Worker {
    const worker = this.startWorker();
    const crashed = (error: unknown): void => {
      if (worker === this.#worker) void this.stop(error);
    };
    worker.on('error', crashed).on('messageerror', crashed);
    worker.on('exit', (code) => crashed(new Error(`The XML worker exited with code ${code}`)));
    worker.on('message', (reply: Reply) => {
      if (worker !== this.#worker) return;
      this.#waiting.shift()?.resolve(reply);
      if (this.load === 0) this.#idle = this.clock.after(IDLE_TIME, () => void this.stop());
    });
    return worker;
  }
}
