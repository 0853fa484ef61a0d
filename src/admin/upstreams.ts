import { type Fault, STATUSES } from '../events/back-end/record.js';
import type { Subscriber } from '../events/back-end/subscriber.js';
import type { Clock } from '../runtime/clock.js';

export type Status = (typeof STATUSES)[number];

/** One upstream, for the API and the metrics. Only `subscriptions` covers the whole cluster. */
export interface UpstreamReport extends Readonly<Tally> {
  readonly domain: string;
  readonly url: string;
  readonly shared: boolean;
  /** Whether the last SUBSCRIBE got any response. */
  readonly state: 'up' | 'down' | 'unknown';
  readonly subscriptions: Readonly<Record<Status, number>>;
}

interface Tally {
  notifies: number;
  bodyBytes: number;
  /** Keyed by cause. */
  readonly faults: Record<string, number>;
  lastFault?: Fault & { readonly time: string };
}

/** Counts what happens with each upstream. */
export class UpstreamMonitor {
  readonly #tallies = new Map<string, Tally>();

  constructor(
    private readonly subscriber: Subscriber,
    clock: Clock,
  ) {
    subscriber.on('notified', (domain, bytes) => {
      const tally = this.#tallyOf(domain);
      tally.notifies++;
      tally.bodyBytes += bytes;
    });
    subscriber.on('faulted', (domain, fault) => {
      const tally = this.#tallyOf(domain);
      tally.faults[fault.cause] = (tally.faults[fault.cause] ?? 0) + 1;
      tally.lastFault = { time: new Date(clock.now()).toISOString(), ...fault };
    });
  }

  async report(): Promise<UpstreamReport[]> {
    const { clients, table } = this.subscriber;
    const counts = clients.size > 0 ? await table.counts() : [];
    return [...clients.values()].map(({ upstream: { domain, url, isShared }, isReachable }) => {
      const countOf = (status: Status): number =>
        counts.find((each) => each.domain === domain && each.status === status)?.count ?? 0;
      const entries = STATUSES.map((status) => [status, countOf(status)]);
      return {
        domain,
        url,
        shared: isShared,
        state: isReachable === undefined ? 'unknown' : isReachable ? 'up' : 'down',
        subscriptions: Object.fromEntries(entries) as Record<Status, number>,
        ...this.#tallyOf(domain),
      };
    });
  }

  #tallyOf(domain: string): Tally {
    const tally = this.#tallies.get(domain) ?? { notifies: 0, bodyBytes: 0, faults: {} };
    this.#tallies.set(domain, tally);
    return tally;
  }
}
