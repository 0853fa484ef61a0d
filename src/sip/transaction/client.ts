import { HighChurnMap } from '../../runtime/high-churn-map.js';
import type { Clock, Timer } from '../../runtime/clock.js';
import { Multimap } from '../../runtime/multimap.js';
import type { Flow, SendFailed } from '../flow.js';
import type { SipMessage } from '../message/message.js';
import { T1, T2, TIMER_F } from '../timers.js';
import { ABANDONED, type Outcome, TIMEOUT, type Unreachable, unreachable } from './outcome.js';

export interface OutgoingRequest {
  readonly method: string;
  /** The Via branch without the magic cookie. A short key is quicker to look up. */
  readonly branch: string;
  readonly flow: Flow;
  readonly bytes: Buffer;
  /** Called before every transmission. Returning false abandons the transaction. */
  isWanted(): boolean;
}

interface Transaction {
  readonly outgoing: OutgoingRequest;
  readonly resolve: (outcome: Outcome) => void;
  state: 'trying' | 'proceeding';
  timer: Timer | undefined;
}

// These patterns search the raw head, so that a response need not be split into fields.
const STATUS = /^\S+ ([1-6]\d\d)(?: |$)/;
const BRANCH = /\nv(?:ia)?[ \t]*:(?:[^\n]|\n[ \t])*?;\s*branch\s*=\s*z9hG4bK([\w-]+)/i;
const METHOD = /\ncseq[ \t]*:\s*\d+\s+(\S+)/i;
/** The system may refuse a larger datagram for its size, so even its first send is checked. */
const SAFE_DATAGRAM = 8192;

/** Non-INVITE client transactions (RFC 3261 §17.1.2). */
export class ClientTransactions {
  readonly #byBranch = new HighChurnMap<string, Transaction>();
  readonly #byConnection = new Multimap<Flow, string>();

  constructor(
    private readonly clock: Clock,
    private readonly transmit: (bytes: Buffer, flow: Flow, failed?: SendFailed) => void,
  ) {}

  start(outgoing: OutgoingRequest): Promise<Outcome> {
    return new Promise((resolve) => {
      const { branch, flow } = outgoing;
      const transaction: Transaction = { outgoing, resolve, state: 'trying', timer: undefined };
      const isReliable = flow.transport !== 'udp';
      this.#byBranch.set(branch, transaction);
      if (isReliable) {
        this.#byConnection.add(flow, branch);
        flow.keepFor(TIMER_F);
      }
      this.#send(transaction, isReliable ? TIMER_F : T1, TIMER_F);
    });
  }

  /** A response that matches no transaction is dropped, which also does the work of Timer K. */
  receive(message: SipMessage): void {
    const { head, startLine } = message;
    const transaction = this.#byBranch.get(BRANCH.exec(head)?.[1] ?? '');
    // RFC 3261 §17.1.3: both the branch and the method must match.
    if (!transaction || METHOD.exec(head)?.[1] !== transaction.outgoing.method) return;
    const status = Number(STATUS.exec(startLine)?.[1]);
    if (!status) return;
    if (status < 200) transaction.state = 'proceeding';
    else this.#end(transaction, { kind: 'response', status, message });
  }

  /** Whether a transaction has had a provisional response and awaits the final one. */
  isProceeding(branch: string): boolean {
    return this.#byBranch.get(branch)?.state === 'proceeding';
  }

  connectionClosed(flow: Flow, reason: Unreachable): void {
    for (const branch of this.#byConnection.get(flow))
      this.#end(this.#byBranch.get(branch), reason);
  }

  close(): void {
    for (const branch of this.#byBranch.keys()) this.#end(this.#byBranch.get(branch), ABANDONED);
  }

  /** `interval` is Timer E, and `left` what remains of Timer F. */
  #send(transaction: Transaction, interval: number, left: number): void {
    const { flow, bytes } = transaction.outgoing;
    if (!transaction.outgoing.isWanted()) return this.#end(transaction, ABANDONED);
    if (!flow.isOpen) {
      const cause = flow.transport === 'udp' ? 'datagram' : 'connection';
      return this.#end(transaction, unreachable(cause, 'The socket is closed'));
    }
    transaction.timer = this.clock.after(Math.min(interval, left), () => {
      if (interval >= left) return this.#end(transaction, TIMEOUT);
      const next = transaction.state === 'trying' ? Math.min(2 * interval, T2) : T2;
      this.#send(transaction, next, left - interval);
    });
    // Checking a send costs a callback. A lasting error also shows on the first retransmission.
    if (left === TIMER_F && bytes.length <= SAFE_DATAGRAM) this.transmit(bytes, flow);
    else
      this.transmit(bytes, flow, (detail) =>
        this.#end(transaction, unreachable('datagram', detail)),
      );
  }

  #end(transaction: Transaction | undefined, outcome: Outcome): void {
    if (!transaction) return;
    const { branch, flow } = transaction.outgoing;
    transaction.timer?.cancel();
    this.#byBranch.delete(branch);
    if (flow.transport !== 'udp') this.#byConnection.delete(flow, branch);
    transaction.resolve(outcome);
  }
}
