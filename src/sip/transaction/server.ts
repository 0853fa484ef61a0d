import { ByteLog } from '../../runtime/byte-log.js';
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
/** A longer response does not fit a datagram, so there is nothing to retransmit. */
const MAX_RESPONSE_LENGTH = 65_535;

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
  /** The responses of completed transactions. */
  readonly #completed = new ByteLog();
  /** The end of `#completed` at each sweep within the last Timer J, oldest first. */
  readonly #ticks: { time: number; end: number }[] = [];
  readonly #sweeper: Timer;

  constructor(clock: Clock) {
    this.#sweeper = repeat(clock, 250, () => this.#terminate(clock.monotonic()));
  }

  get trying(): number {
    return this.#trying.size;
  }

  /** The memory that completed transactions take. */
  get bytes(): number {
    return this.#completed.bytes;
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
    if (response && response.length <= MAX_RESPONSE_LENGTH) this.#completed.add(key, response);
  }

  close(): void {
    this.#sweeper.cancel();
  }

  #terminate(now: number): void {
    this.#ticks.push({ time: now, end: this.#completed.end });
    while ((this.#ticks[0]?.time ?? now) <= now - TIMER_J)
      this.#completed.forgetBefore(this.#ticks.shift()?.end ?? 0);
  }
}
