import { HighChurnMap } from '../../runtime/high-churn-map.js';
import { type Clock, repeat, type Timer } from '../../runtime/clock.js';
import type { Via } from '../message/headers.js';
import type { SipMessage } from '../message/message.js';
import { contentToken } from '../../runtime/token.js';
import type { Answer } from '../message/encode.js';
import { TIMER_J } from '../timers.js';

export const MAGIC_COOKIE = 'z9hG4bK';
const MAX_KEY_LENGTH = 200;
/** What the heap takes for an entry, beyond its text. */
const ENTRY_BYTES = 100;

/** RFC 3261 §17.2.3. A join copies, so that a key does not keep its message in memory. */
export function transactionKey(message: SipMessage, via: Via, method: string): string {
  const key = identityOf(message, via, method);
  return key.length > MAX_KEY_LENGTH ? contentToken(key) : key;
}

function identityOf(message: SipMessage, via: Via, method: string): string {
  const branch = via.parameters.get('branch') ?? '';
  if (branch.startsWith(MAGIC_COOKIE) && branch !== MAGIC_COOKIE) {
    return [branch, via.host, via.port, method].join(' ');
  }
  const { startLine } = message;
  const identity = [message.header('from'), message.header('to'), message.header('call-id')];
  const number = parseInt(message.header('cseq') ?? '');
  return [via.text, startLine.slice(startLine.indexOf(' ')), ...identity, number, method].join(
    '\n',
  );
}

/**
 * Non-INVITE server transactions (§17.2.2). A busy server holds half a million completed ones, so
 * each is only the part of its response that a retransmitted request does not bring along.
 */
export class ServerTransactions {
  readonly #trying = new HighChurnMap<string, null>();
  /** In order of completion. */
  readonly #completed = new Map<string, Answer>();
  /** How many were completed by each tick of the last Timer J, oldest first. */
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

  /** Null while the transaction has no answer yet. */
  find(key: string): Answer | null | undefined {
    return this.#completed.get(key) ?? this.#trying.get(key);
  }

  begin(key: string): void {
    this.#trying.set(key, null);
  }

  /** Without an answer, as on a reliable transport, the transaction ends at once. */
  complete(key: string, answer: Answer | undefined): void {
    this.#trying.delete(key);
    if (!answer) return;
    this.#completed.set(key, answer);
    this.#total++;
    this.#bytes += ENTRY_BYTES + key.length + answer.length;
  }

  close(): void {
    this.#sweeper.cancel();
  }

  #terminate(now: number): void {
    this.#ticks.push({ time: now, total: this.#total });
    let ended = 0;
    while ((this.#ticks[0]?.time ?? now) <= now - TIMER_J) ended = this.#ticks.shift()?.total ?? 0;
    for (const [key, answer] of this.#completed) {
      if (this.#completed.size <= this.#total - ended) break;
      this.#completed.delete(key);
      this.#bytes -= ENTRY_BYTES + key.length + answer.length;
    }
  }
}
