import type { Clock } from '../../runtime/clock.js';
import type { Trace } from '../trace/trace.js';

/** Something that a peer did which the server accepted, but which is wrong or wasteful. */
export interface Advice {
  /** The kind of advice, for programs. */
  readonly code: string;
  readonly message: string;
  /** Such as `RFC 3903 §4.4`. */
  readonly reference: string;
  readonly url: string;
  /** The id of the recorded message that the advice is about. */
  readonly messageId: number;
}

export class Adviser {
  constructor(
    readonly trace: Trace,
    readonly context: { readonly clock: Clock },
  ) {}

  /** The advice on the messages that the trace holds, in the order of the messages. */
  async review(): Promise<readonly Advice[]> {
    return [];
  }
}
