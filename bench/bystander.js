// A user who keeps publishing over UDP from a thread of their own, so that the time which a
// benchmark spends on sending and reading megabytes does not count as the server's delay.
import { once } from 'node:events';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';
import { Agent, drive, forEach, percentile, User } from './load.js';

/** The first requests after a start are slow even with nobody else there. */
const WARM_UP = 50;

export class Bystander {
  static async open(port) {
    const worker = new Worker(new URL(import.meta.url), { workerData: port });
    await once(worker, 'message');
    return new Bystander(worker);
  }

  constructor(worker) {
    this.worker = worker;
  }

  /** Resolves to the milliseconds that the slowest request took while `job` ran. */
  async slowestDuring(job) {
    const result = once(this.worker, 'message');
    this.worker.postMessage('start');
    await Promise.race([job(), result]);
    this.worker.postMessage('stop');
    return (await result)[0];
  }

  close() {
    return this.worker.terminate();
  }
}

if (!isMainThread) {
  const user = new User(await Agent.open(), workerData, 'bystander', true);
  await forEach(WARM_UP, 1, () => user.change());
  let stop;
  parentPort.on('message', async (order) => {
    if (order === 'stop') return stop();
    const times = await drive([() => user.change()], () => new Promise((done) => (stop = done)));
    parentPort.postMessage(percentile(times, 1));
  });
  parentPort.postMessage('ready');
}
