import { HighChurnMap } from '../../runtime/high-churn-map.js';

/** Resolves once its NOTIFY is on its way, or there is none to send. It never rejects. */
type Job = () => Promise<void>;

interface KeyQueue {
  readonly key: string;
  readonly jobs: Fifo<Job>;
}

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
  readonly #queues = new HighChurnMap<string, KeyQueue>();
  readonly #rotation = new Fifo<KeyQueue>();
  #running = 0;
  #isScheduled = false;

  add(key: string, job: Job): void {
    let queue = this.#queues.get(key);
    if (!queue) {
      this.#queues.set(key, (queue = { key, jobs: new Fifo() }));
      this.#rotation.push(queue);
    }
    queue.jobs.push(job);
    this.#schedule();
  }

  #schedule(): void {
    if (this.#isScheduled || this.#rotation.isEmpty || this.#running >= MAX_RUNNING) return;
    this.#isScheduled = true;
    setImmediate(this.#turn);
  }

  readonly #turn = (): void => {
    this.#isScheduled = false;
    for (let count = 0; count < JOBS_PER_TURN; count++) {
      const queue = this.#rotation.shift();
      const job = queue?.jobs.shift();
      if (!queue || !job) break;
      if (queue.jobs.isEmpty) this.#queues.delete(queue.key);
      else this.#rotation.push(queue);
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

class Fifo<Item> {
  #in: Item[] = [];
  #out: Item[] = [];

  get isEmpty(): boolean {
    return this.#in.length + this.#out.length === 0;
  }

  push(item: Item): void {
    this.#in.push(item);
  }

  shift(): Item | undefined {
    if (this.#out.length === 0) [this.#out, this.#in] = [this.#in.reverse(), this.#out];
    return this.#out.pop();
  }
}
