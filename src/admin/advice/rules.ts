// What the adviser and its families of rules give each other.
import type { Domains } from '../../auth/domains.js';
import type { Compositor } from '../../events/publish/compositor.js';
import type { Notifier } from '../../events/subscribe/notifier.js';
import type { Registrations } from '../../registrar/registrations.js';
import type { Clock } from '../../runtime/clock.js';
import { redact } from '../../sip/message/redact.js';
import type { SipStack } from '../../sip/stack.js';
import type { Database } from '../../store/database.js';
import { excerpt } from '../../xml/error.js';
import type { Code } from './codes.js';
import type { Exchange, Message } from './exchanges.js';
import type { Recent } from './recent.js';

export interface Observed {
  readonly clock: Clock;
  readonly database: Database;
  readonly domains: Domains;
  readonly stack: SipStack;
  readonly compositor: Compositor;
  readonly notifier: Notifier;
  readonly registrations: Registrations;
}

export interface RuleContext extends Observed {
  readonly advise: (code: Code, messageId: number, message: string) => void;
  /** Takes back advice that later traffic has proved wrong. */
  readonly withdraw: (code: Code, messageId: number) => void;
  /** A map whose entries go when their messages leave the trace. */
  readonly recent: <Entry extends { readonly id: number }>() => Recent<Entry>;
  /** Runs `step` in a later review, once the messages that are recorded by now have been read. */
  readonly defer: (step: (time: number) => void) => void;
  /** Whether nothing that a peer has sent since the message `id` can be missing from the trace. */
  readonly hasSeenAllSince: (id: number) => boolean;
}

export interface Rules {
  /** A peer's request, once it has its final response. */
  onExchange?(exchange: Exchange): void;
  /** Every message, retransmissions included. */
  onMessage?(message: Message): void;
}

const MAX_QUOTED = 80;

/**
 * A peer's text as advice may show it. Redacting comes first, as a cut could hide a credential's
 * end.
 */
export function quoted(text: string): string {
  return excerpt(redact(text), MAX_QUOTED);
}

/**
 * Whether a refusal only asks the client to send its request again, with credentials or a longer
 * Expires.
 */
export function asksForRetry(status: number): boolean {
  return status === 401 || status === 407 || status === 423;
}
