// A worker with tasks that block, fail and crash on request.
import { parentPort } from 'node:worker_threads';
import { replyTo } from '../../dist/xcap/tasks/messages.js';

export const echo = (input) => input;
/** Blocks until the first number of a shared array is set. */
export const block = (gate) => void Atomics.wait(gate, 0, 0);
export const crash = () => process.exit(3);
export function fail(message) {
  throw new RangeError(message);
}

parentPort?.on('message', (call) =>
  parentPort.postMessage(replyTo(call, [echo, block, crash, fail])),
);
