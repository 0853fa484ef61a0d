// Resolves a SIP URI to transports, addresses and ports (RFC 3263 §4).
import { Resolver } from 'node:dns/promises';
import { isIP } from 'node:net';
import { LRUCache } from 'lru-cache';
import type { Clock } from '../../runtime/clock.js';
import type { SipUri } from '../message/uri.js';
import { type Unreachable, unreachable } from '../transaction/outcome.js';
import type { Target } from './connections.js';
import { DnsLookup, target } from './dns-lookup.js';

/** The targets for a URI: at least one, in the order in which to try them. */
export interface Location {
  readonly kind: 'located';
  readonly targets: readonly Target[];
  /** The error of a query that failed on the way. The targets may then be the wrong ones. */
  readonly dnsError?: string;
  /** Set with `dnsError`. Call it when a target accepts a request, to have the targets cached. */
  confirm?(): void;
}

interface CacheEntry {
  readonly until: number;
  readonly result: Promise<Location | Unreachable>;
}

/** The cache time is fixed, because Node does not report the TTL of NAPTR and SRV records. */
const CACHE_TIME = 30_000;
/** A fan-out shares one lookup, but a retry does not wait for a lookup that began in an outage. */
const SHARE_TIME = 250;

/** Caches what DNS answered. A failure is never cached, so a retry always asks again. */
export class Locator {
  readonly #resolver = new Resolver({ timeout: 2000, tries: 2 });
  readonly #cache = new LRUCache<string, CacheEntry>({ max: 1000 });

  constructor(
    private readonly clock: Clock,
    /** Name servers to ask in place of the system's. */
    private readonly servers: readonly string[],
  ) {
    if (servers.length > 0) this.#resolver.setServers(servers);
  }

  async locate(uri: SipUri): Promise<Location | Unreachable> {
    const host = uri.parameters.get('maddr')?.replace(/^\[|\]$/g, '') ?? uri.host;
    const named = uri.parameters.get('transport')?.toLowerCase();
    if (named !== undefined && named !== 'udp' && named !== 'tcp' && named !== 'tls')
      return unreachable('no-flow', `The server opens no ${named} connections`);
    const transport = uri.scheme === 'sips' ? 'tls' : named;
    if (isIP(host))
      return { kind: 'located', targets: [target(transport ?? 'udp', host, uri.port, uri.host)] };
    // RFC 7118 §5.2: a client with an `.invalid` host is reachable only over its own connection.
    if (host.endsWith('.invalid')) return unreachable('no-flow', `${host} has no address`);
    const key = `${transport} ${host} ${uri.port}`;
    const cached = this.#cache.get(key);
    if (cached && cached.until > this.clock.monotonic()) return cached.result;
    const lookup = new DnsLookup(this.#resolver, this.servers.length === 0);
    const result = lookup.targets(host, transport, uri.port).then((targets) => {
      if (this.#cache.peek(key)?.result === result) this.#cache.delete(key);
      return this.#conclude(key, targets, lookup);
    });
    this.#cache.set(key, { until: this.clock.monotonic() + SHARE_TIME, result });
    return result;
  }

  close(): void {
    this.#resolver.cancel();
  }

  #conclude(key: string, targets: Target[], lookup: DnsLookup): Location | Unreachable {
    const { failure, absence } = lookup;
    if (targets.length === 0) return unreachable('dns', failure ?? absence);
    const location: Location = { kind: 'located', targets };
    const store = () =>
      this.#cache.set(key, {
        until: this.clock.monotonic() + CACHE_TIME,
        result: Promise.resolve(location),
      });
    // Some name servers always fail on NAPTR or SRV, so targets that work are cached even so.
    if (failure !== undefined) return { ...location, dnsError: failure, confirm: store };
    store();
    return location;
  }
}
