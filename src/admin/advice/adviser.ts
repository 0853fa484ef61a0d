import { detach } from '../../runtime/detach.js';
import { Fifo } from '../../runtime/fifo.js';
import { HEAVY_SIZE, heavyTurn, TimeSlices } from '../../runtime/heavy-work.js';
import { KeyedMutex } from '../../runtime/keyed-mutex.js';
import { addressOnWire } from '../../sip/message/uri.js';
import type { Recorded } from '../trace/recorded.js';
import type { Trace } from '../trace/trace.js';
import { citationOf, type Code } from './codes.js';
import { Connections, peerUrl } from './connections.js';
import { contactRules } from './contacts.js';
import { documentRules } from './documents.js';
import { Exchanges, readMessage, uriIn } from './exchanges.js';
import { headerRules } from './headers.js';
import { notifyRules } from './notifies.js';
import { PublicationRules } from './publications.js';
import { Recent } from './recent.js';
import { registrationRules } from './registrations.js';
import type { Observed, RuleContext, Rules } from './rules.js';
import { SubscriptionRules } from './subscriptions.js';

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
  /** Such as `udp://192.0.2.1:5060`. */
  readonly peer: string;
  /** The address of record under which the peer acted. */
  readonly user?: string | undefined;
}

interface Deferred {
  /** The newest message at the time of the event. */
  readonly id: number;
  readonly time: number;
  readonly step: (time: number) => void;
}

/** How many more events than recorded messages may wait for a review. */
const SPARE_EVENTS = 10_000;

/**
 * Works out advice when it is asked for, from the messages that were recorded since the last time.
 * An expiry or a timeout leaves no message, so the rules also hear of these events from the server.
 */
export class Adviser {
  readonly #maps: Recent<{ readonly id: number }>[] = [];
  readonly #advice = this.#recent<{ readonly id: number; readonly advice: Advice }>();
  readonly #deferred = new Fifo<Deferred>();
  readonly #mutex = new KeyedMutex();
  readonly #exchanges: Exchanges;
  readonly #rules: readonly Rules[];
  /** The ids of the last message that was read, and of the oldest that the maps may still name. */
  #cursor = 0;
  #oldestId = 0;
  /** The newest message at the time of the last event that was dropped unread. */
  #overflowId = 0;
  #sorted: readonly Advice[] | undefined;

  constructor(
    private readonly trace: Trace,
    private readonly server: Observed,
  ) {
    const context: RuleContext = {
      ...server,
      advise: (code, messageId, message) => this.#advise(code, messageId, message),
      withdraw: (code, messageId) => {
        if (this.#advice.delete(`${code} ${messageId}`)) this.#sorted = undefined;
      },
      recent: () => this.#recent(),
      defer: (step) => this.#defer(step),
      // In a cluster, any request may have gone to another node.
      hasSeenAllSince: (id) => !server.database.shared && id >= this.#continuousFrom,
    };
    const connections = new Connections(server.stack, this.#recent(), context.defer);
    this.#exchanges = new Exchanges(trace, connections, this.#recent());
    this.#rules = [
      headerRules(context),
      contactRules(context),
      documentRules(context),
      new PublicationRules(context),
      new SubscriptionRules(context),
      notifyRules(context),
      registrationRules(context),
    ];
  }

  /** The advice on the messages that the trace holds, in the order of the messages. */
  review(): Promise<readonly Advice[]> {
    return this.#mutex.run('', async () => {
      // What comes during the review is left for the next, so that a review ends under any load.
      const { newestId } = this.trace;
      const slices = new TimeSlices('advice');
      this.#forgetDropped();
      for (let left = this.#deferred.size; left > 0; left--) {
        const event = this.#deferred.shift();
        if (!event) break;
        await this.#readUpTo(event.id, slices);
        event.step(event.time);
      }
      await this.#readUpTo(newestId, slices);
      this.#forgetDropped();
      return (this.#sorted ??= Array.from(this.#advice.values(), ({ advice }) => advice).sort(
        (one, other) => one.messageId - other.messageId,
      ));
    });
  }

  /** Whether nothing has escaped review since the message `after`, or since the last `clear`. */
  isCompleteAfter(after: number): boolean {
    const { isComplete, oldestId } = this.trace;
    return this.#continuousFrom <= (isComplete ? Math.max(oldestId, after) : after);
  }

  get #continuousFrom(): number {
    return Math.max(this.trace.continuousFrom ?? Infinity, this.#overflowId + 1);
  }

  async #readUpTo(lastId: number, slices: TimeSlices): Promise<void> {
    for (;;) {
      await slices.next();
      this.#cursor = Math.max(this.#cursor, this.trace.oldestId - 1);
      const record = this.#cursor < lastId && this.trace.get(++this.#cursor);
      if (!record) return;
      await this.#read(record);
    }
  }

  async #read(record: Recorded): Promise<void> {
    const message = readMessage(record);
    for (const rules of this.#rules) rules.onMessage?.(message);
    const exchange = this.#exchanges.add(message);
    if (!exchange) return;
    const { before = '', after = '' } = exchange.request.record;
    if (before.length + after.length > HEAVY_SIZE) await heavyTurn('advice');
    for (const rules of this.#rules) rules.onExchange?.(exchange);
  }

  #advise(code: Code, messageId: number, text: string): void {
    const record = this.trace.get(messageId);
    if (!record) return;
    const party = uriIn(readMessage(record), record.direction === 'in' ? 'from' : 'to');
    const address = addressOnWire(party);
    const user = address && this.server.domains.resolve(address);
    const peer = peerUrl(record);
    const advice = { code, message: detach(text), ...citationOf(code), messageId, peer, user };
    this.#advice.set(`${code} ${messageId}`, { id: messageId, advice });
    this.#sorted = undefined;
  }

  #defer(step: Deferred['step']): void {
    const { isOn, oldestId, newestId } = this.trace;
    if (!isOn || newestId < oldestId) return;
    this.#deferred.push({ id: newestId, time: this.server.clock.now(), step });
    while (this.#deferred.size > newestId - oldestId + SPARE_EVENTS)
      this.#overflowId = this.#deferred.shift()?.id ?? 0;
  }

  #recent<Entry extends { readonly id: number }>(): Recent<Entry> {
    const map = new Recent<Entry>();
    this.#maps.push(map);
    return map;
  }

  #forgetDropped(): void {
    if (this.#oldestId === this.trace.oldestId) return;
    this.#oldestId = this.trace.oldestId;
    for (const map of this.#maps) map.forgetBefore(this.#oldestId);
    this.#sorted = undefined;
  }
}
