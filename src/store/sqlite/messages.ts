// What the main thread and the worker send each other.
import type { Job } from '../batcher.js';
import type { Failure } from './faults.js';

export interface WorkerOptions {
  readonly path: string;
  readonly exclusive: boolean;
  readonly readOnly: boolean;
}

export type LogLine = readonly [
  level: 'info' | 'warn',
  message: string,
  fields: Record<string, unknown> | undefined,
];

/** The worker's first message. */
export interface Opening {
  readonly lines: readonly LogLine[];
  readonly refusal: string | undefined;
}

/** The reply to `probe` is a `Failure` or nothing. `verify` also looks for damage. */
export type Command = readonly Job[] | 'probe' | 'verify' | 'close';

export interface BatchReply {
  /** A job that failed has a `Failure` for its result. */
  readonly results: readonly unknown[];
  /** Set if no write can succeed, as opposed to only those of this batch. */
  readonly fault: Failure | undefined;
}
