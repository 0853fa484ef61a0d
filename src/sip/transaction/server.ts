import { HighChurnMap } from '../../runtime/high-churn-map.js';
import { type Clock, repeat, type Timer } from '../../runtime/clock.js';
import { detach } from '../../runtime/detach.js';
import type { Via } from '../message/headers.js';
import type { SipMessage } from '../message/message.js';
import { contentToken } from '../../runtime/token.js';
import type { SerializedResponse } from '../message/encode.js';
import { TIMER_J } from '../timers.js';

export const MAGIC_COOKIE = 'z9hG4bK';
const MAX_KEY_LENGTH = 200;
/** The heap overhead of a completed transaction, beyond its key and response. */
const ENTRY_BYTES = 100;

/** The key that matches a request to its server transaction (RFC 3261 §17.2.3). */
export function transactionKey(message: SipMessage, via: Via, method: string): string {
  const key = identityOf(message, via, method);
  return key.length > MAX_KEY_LENGTH ? contentToken(key) : detach(key);
}

function identityOf(message: SipMessage, via: Via, method: string): string {
  const branch = via.parameters.get('branch') ?? '';
  if (branch.startsWith(MAGIC_COOKIE) && branch !== MAGIC_COOKIE) {
    return `${branch} ${via.host} ${via.port ?? ''} ${method}`;
  }
  const { startLine } = message;
  const identity = [message.header('from'), message.header('to'), message.header('call-id')];
  const number = parseInt(message.header('cseq') ?? '');
  return [via.text, startLine.slice(startLine.indexOf(' ')), ...identity, number, method].join(
    '\n',
  );
}

/**
 * Non-INVITE server transactions (RFC 3261 §17.2.2). A busy server holds half a million completed
 * ones, so each keeps only the part of its response that cannot be copied from a retransmission.
 */
export class ServerTransactions {
  readonly #trying = new HighChurnMap<string, null>();
  /** The responses of completed transactions, oldest first. */
  readonly #completed = new Map<string, SerializedResponse>();
  /** The value of `#total` at each sweep within the last Timer J, oldest first. */
  readonly #ticks: { time: number; total: number }[] = [];
  #total = 0;
  #bytes = 0;
  readonly #sweeper: Timer;

  constructor(clock: Clock) {
    this.#sweeper = repeat(clock, 250, () => this.#terminate(clock.now()));
  }

  get trying(): number {
    return this.#trying.size;
  }

  /** The memory that completed transactions take. */
  get bytes(): number {
    return this.#bytes;
  }

  /** The response to retransmit: null if there is none yet, undefined for an unknown transaction. */
  find(key: string): SerializedResponse | null | undefined {
    return this.#completed.get(key) ?? this.#trying.get(key);
  }

  begin(key: string): void {
    this.#trying.set(key, null);
  }

  /** Keeps `response` for Timer J. A reliable transport passes none, which ends the transaction. */
  complete(key: string, response: SerializedResponse | undefined): void {
    this.#trying.delete(key);
    if (!response) return;
    this.#completed.set(key, response);
    this.#total++;
    this.#bytes += ENTRY_BYTES + key.length + response.length;
  }

  close(): void {
    this.#sweeper.cancel();
  }

  #terminate(now: number): void {
    this.#ticks.push({ time: now, total: this.#total });
    let ended = 0;
    while ((this.#ticks[0]?.time ?? now) <= now - TIMER_J) ended = this.#ticks.shift()?.total ?? 0;
    for (const [key, response] of this.#completed) {
      if (this.#completed.size <= this.#total - ended) break;
      this.#completed.delete(key);
      this.#bytes -= ENTRY_BYTES + key.length + response.length;
    }
  }
}
