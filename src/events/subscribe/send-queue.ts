import { FairQueue } from '../../runtime/fair-queue.js';

/** Resolves once its NOTIFY is on its way, or there is none to send. It never rejects. */
type Job = () => Promise<void>;

/** Node reads 32 datagrams a turn: sending fewer keeps the answers from piling up. */
const JOBS_PER_TURN = 24;
/** Bounds the jobs that wait for the database, and so would all finish in one turn. */
const MAX_RUNNING = 128;

/**
 * Spreads NOTIFYs over turns of the event loop, taking the keys in rotation, so that a resource
 * with many watchers holds up neither requests nor other resources. Since no job runs in the turn
 * that added it, the response to a request always precedes the NOTIFY that it causes.
 */
export class SendQueue {
  readonly #jobs = new FairQueue<Job>();
  #running = 0;
  #isScheduled = false;

  add(key: string, job: Job): void {
    this.#jobs.add(key, job);
    this.#schedule();
  }

  #schedule(): void {
    if (this.#isScheduled || this.#jobs.size === 0 || this.#running >= MAX_RUNNING) return;
    this.#isScheduled = true;
    setImmediate(this.#turn);
  }

  readonly #turn = (): void => {
    this.#isScheduled = false;
    for (let count = 0; count < JOBS_PER_TURN; count++) {
      const job = this.#jobs.shift();
      if (!job) break;
      this.#running++;
      void job().then(this.#finished);
    }
    this.#schedule();
  };

  readonly #finished = (): void => {
    this.#running--;
    this.#schedule();
  };
}
