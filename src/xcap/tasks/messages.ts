// What passes between the main thread and a worker thread.
import { PatchError } from '../../patch/error.js';
import { Refusal } from '../../sip/message/response.js';
import { XcapRefusal } from '../error.js';
import type { Task, TaskContext } from './task.js';

export interface Call {
  /** The name of the task's function. */
  readonly name: string;
  readonly input: unknown;
}

type SipRefusal = Pick<Refusal, 'status' | 'message' | 'reason' | 'content'>;
type PatchFault = Pick<PatchError, 'code' | 'operation' | 'line'>;

/** An error loses its class and members between threads, so refusals travel as plain data. */
export type Reply =
  | { kind: 'output'; output: unknown }
  | { kind: 'xcap-refusal'; status: number; message: string; details: XcapRefusal['details'] }
  | ({ kind: 'sip-refusal'; patchError: PatchFault | undefined } & SipRefusal)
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
    if (error instanceof XcapRefusal)
      return { kind: 'xcap-refusal', status, message, details: error.details };
    const { reason, content, cause } = error;
    const patchError =
      cause instanceof PatchError
        ? { code: cause.code, operation: cause.operation, line: cause.line }
        : undefined;
    return { kind: 'sip-refusal', status, message, reason, content, patchError };
  }
}

/** Returns what the task returned, or throws what the task threw. */
export function outputOf(reply: Reply): unknown {
  switch (reply.kind) {
    case 'output':
      return reply.output;
    case 'xcap-refusal':
      throw new XcapRefusal(reply.status, reply.message, reply.details);
    case 'sip-refusal': {
      const { status, message, reason, content, patchError } = reply;
      const cause = patchError && new PatchError(patchError.code, message, patchError);
      throw new Refusal(status, message, { reason, content, cause });
    }
    case 'failure':
      throw reply.error;
  }
}

export function isRefusal(error: unknown): error is XcapRefusal | Refusal {
  return error instanceof XcapRefusal || error instanceof Refusal;
}
