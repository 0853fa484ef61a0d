import type { Clock, Timer } from '../runtime/clock.js';
import { Multimap } from '../runtime/multimap.js';
import type { Flow } from './flow.js';
import type { SipMessage } from './message.js';
import { T1, T2, TIMER_F } from './timers.js';

/** How a request ended: with a final response, or without one. */
export type Outcome =
  | { readonly status: number; readonly message: SipMessage }
  | 'timeout'
  | 'unreachable'
  | 'abandoned';

export interface Attempt {
  readonly branch: string;
  readonly flow: Flow;
  readonly bytes: Buffer;
  /** Asked before every transmission. */
  isWanted(): boolean;
}

interface Transaction {
  readonly attempt: Attempt;
  readonly deadline: number;
  readonly resolve: (outcome: Outcome) => void;
  state: 'trying' | 'proceeding';
  timer: Timer | undefined;
}

/** Non-INVITE client transactions (RFC 3261 §17.1.2). */
export class ClientTransactions {
  readonly #byBranch = new Map<string, Transaction>();
  readonly #byConnection = new Multimap<Flow, Transaction>();

  constructor(
    private readonly clock: Clock,
    private readonly transmit: (bytes: Buffer, flow: Flow, failed: () => void) => void,
  ) {}

  start(attempt: Attempt): Promise<Outcome> {
    return new Promise((resolve) => {
      const deadline = this.clock.now() + TIMER_F;
      const transaction: Transaction = {
        attempt,
        deadline,
        resolve,
        state: 'trying',
        timer: undefined,
      };
      const isReliable = attempt.flow.transport !== 'udp';
      this.#byBranch.set(attempt.branch, transaction);
      if (isReliable) this.#byConnection.add(attempt.flow, transaction);
      this.#send(transaction, isReliable ? TIMER_F : T1);
    });
  }

  /** A response that matches no transaction is dropped, which also does the work of Timer K. */
  receive(branch: string, message: SipMessage): void {
    const transaction = this.#byBranch.get(branch);
    const status = Number(/^\S+ ([1-6]\d\d)(?: |$)/.exec(message.startLine)?.[1]);
    if (!transaction || !status) return;
    if (status < 200) transaction.state = 'proceeding';
    else this.#end(transaction, { status, message });
  }

  connectionClosed(flow: Flow): void {
    for (const transaction of this.#byConnection.get(flow)) this.#end(transaction, 'unreachable');
  }

  close(): void {
    for (const transaction of this.#byBranch.values()) this.#end(transaction, 'abandoned');
  }

  /** Timer E, cut short by Timer F. */
  #send(transaction: Transaction, interval: number): void {
    const { attempt, deadline } = transaction;
    if (!attempt.isWanted()) return this.#end(transaction, 'abandoned');
    if (!attempt.flow.isOpen) return this.#end(transaction, 'unreachable');
    const left = deadline - this.clock.now();
    transaction.timer = this.clock.after(Math.min(interval, left), () => {
      if (interval >= left) return this.#end(transaction, 'timeout');
      this.#send(transaction, transaction.state === 'trying' ? Math.min(2 * interval, T2) : T2);
    });
    this.transmit(attempt.bytes, attempt.flow, () => this.#end(transaction, 'unreachable'));
  }

  #end(transaction: Transaction, outcome: Outcome): void {
    transaction.timer?.cancel();
    this.#byBranch.delete(transaction.attempt.branch);
    this.#byConnection.delete(transaction.attempt.flow, transaction);
    transaction.resolve(outcome);
  }
}
