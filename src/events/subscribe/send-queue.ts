import { HighChurnMap } from '../../runtime/high-churn-map.js';

/** Resolves once its NOTIFY is on its way, or there is none to send. It never rejects. */
type Job = () => Promise<void>;

interface Lane {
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
  readonly #lanes = new HighChurnMap<string, Lane>();
  readonly #rotation = new Fifo<Lane>();
  #running = 0;
  #isScheduled = false;

  add(key: string, job: Job): void {
    let lane = this.#lanes.get(key);
    if (!lane) {
      this.#lanes.set(key, (lane = { key, jobs: new Fifo() }));
      this.#rotation.push(lane);
    }
    lane.jobs.push(job);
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
      const lane = this.#rotation.shift();
      const job = lane?.jobs.shift();
      if (!lane || !job) break;
      if (lane.jobs.isEmpty) this.#lanes.delete(lane.key);
      else this.#rotation.push(lane);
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
