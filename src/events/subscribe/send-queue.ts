import { Fifo } from '../../runtime/fifo.js';
import { HighChurnMap } from '../../runtime/high-churn-map.js';

/** Resolves once its NOTIFY is on its way, or there is none to send. It never rejects. */
type Job = () => Promise<void>;

interface KeyJobs {
  readonly key: string;
  readonly waiting: Fifo<Job>;
  running: number;
  /** Whether the key is in the rotation. */
  isReady: boolean;
}

/** Node reads 32 datagrams a turn: sending fewer keeps the answers from piling up. */
const JOBS_PER_TURN = 24;
/** Bounds the jobs that wait for the database, and so would all finish in one turn. */
const MAX_RUNNING = 256;
/** Leaves places for others while the jobs of one key are slow, as with a large document. */
const MAX_RUNNING_PER_KEY = 32;

/**
 * Spreads NOTIFYs over turns of the event loop, taking the keys in rotation, so that a resource
 * with many watchers holds up neither requests nor other resources. Since no job runs in the turn
 * that added it, the response to a request always precedes the NOTIFY that it causes.
 */
export class SendQueue {
  readonly #keys = new HighChurnMap<string, KeyJobs>();
  /** The keys that may start a job, in rotation. */
  readonly #ready = new Fifo<KeyJobs>();
  #running = 0;
  #isScheduled = false;

  add(key: string, job: Job): void {
    let jobs = this.#keys.get(key);
    if (!jobs)
      this.#keys.set(key, (jobs = { key, waiting: new Fifo(), running: 0, isReady: false }));
    jobs.waiting.push(job);
    this.#offer(jobs);
  }

  /** Puts a key in the rotation if it may start a job, and sees that a turn is coming. */
  #offer(jobs: KeyJobs): void {
    if (!jobs.isReady && jobs.waiting.size > 0 && jobs.running < MAX_RUNNING_PER_KEY) {
      jobs.isReady = true;
      this.#ready.push(jobs);
    }
    this.#schedule();
  }

  #schedule(): void {
    if (this.#isScheduled || this.#ready.size === 0 || this.#running >= MAX_RUNNING) return;
    this.#isScheduled = true;
    setImmediate(this.#turn);
  }

  readonly #turn = (): void => {
    for (let count = 0; count < JOBS_PER_TURN; count++) {
      const jobs = this.#ready.shift();
      const job = jobs?.waiting.shift();
      if (!jobs || !job) break;
      jobs.isReady = false;
      jobs.running++;
      this.#running++;
      void job().then(() => this.#finished(jobs));
      this.#offer(jobs);
    }
    this.#isScheduled = false;
    this.#schedule();
  };

  #finished(jobs: KeyJobs): void {
    this.#running--;
    if (--jobs.running + jobs.waiting.size === 0) this.#keys.delete(jobs.key);
    this.#offer(jobs);
  }
}
