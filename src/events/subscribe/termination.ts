import type { TerminationReason } from '../package.js';

/** Why a subscription ended, in the words of the log and the metrics. See docs/operations.md. */
export type TerminationCause =
  | 'unsubscribed'
  | 'expired'
  | 'rejected'
  | 'noresource'
  | 'administrator'
  | 'user-removed'
  | 'notify-refused'
  | 'notify-timeout'
  | 'too-large'
  | 'resource-replaced'
  | 'cseq-exhausted'
  | 'internal-error';

export interface Termination {
  readonly cause: TerminationCause;
  /** The reason in the final NOTIFY (RFC 6665 §4.1.3). Without one, no final NOTIFY is sent. */
  readonly reason?: TerminationReason | undefined;
  /** For the log. */
  readonly detail?: string | undefined;
}
