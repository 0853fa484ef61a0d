// What passes between the main thread and a worker thread.
import { Refusal } from '../../sip/message/response.js';
import { XcapRefusal } from '../error.js';
import type { Task, TaskContext } from './task.js';

export interface Call {
  /** The name of the task's function. */
  readonly name: string;
  readonly input: unknown;
}

/** An error loses its class and members on its way to another thread, so refusals are spelled out. */
export type Reply =
  | { kind: 'output'; output: unknown }
  | { kind: 'xcap-refusal'; status: number; message: string; details: XcapRefusal['details'] }
  | { kind: 'sip-refusal'; status: number; message: string }
  | { kind: 'failure'; error: unknown };

export function replyTo(
  { name, input }: Call,
  tasks: readonly Task<never, unknown>[],
  context: TaskContext,
): Reply {
  try {
    const task = tasks.find((each) => each.name === name);
    if (!task) throw new Error(`The XML worker has no task ${name}`);
    return { kind: 'output', output: task(input as never, context) };
  } catch (error) {
    if (!isRefusal(error)) return { kind: 'failure', error };
    const { status, message } = error;
    return error instanceof XcapRefusal
      ? { kind: 'xcap-refusal', status, message, details: error.details }
      : { kind: 'sip-refusal', status, message };
  }
}

/** Returns what the task returned, or throws what the task threw. */
export function outputOf(reply: Reply): unknown {
  switch (reply.kind) {
    case 'output':
      return reply.output;
    case 'xcap-refusal':
      throw new XcapRefusal(reply.status, reply.message, reply.details);
    case 'sip-refusal':
      throw new Refusal(reply.status, reply.message);
    case 'failure':
      throw reply.error;
  }
}

export function isRefusal(error: unknown): error is XcapRefusal | Refusal {
  return error instanceof XcapRefusal || error instanceof Refusal;
}
