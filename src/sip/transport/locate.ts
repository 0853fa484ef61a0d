// Resolves a SIP URI to transports, addresses and ports (RFC 3263 §4).
import type { SrvRecord } from 'node:dns';
import { lookup, Resolver } from 'node:dns/promises';
import { isIP } from 'node:net';
import { LRUCache } from 'lru-cache';
import type { Clock } from '../../runtime/clock.js';
import type { Target } from './connections.js';
import type { SipUri } from '../message/uri.js';

type OutboundTransport = 'udp' | 'tcp' | 'tls';

const SERVICES = [
  { transport: 'udp', naptr: 'SIP+D2U', srv: '_sip._udp' },
  { transport: 'tcp', naptr: 'SIP+D2T', srv: '_sip._tcp' },
  { transport: 'tls', naptr: 'SIPS+D2T', srv: '_sips._tcp' },
] as const;
/** The cache time is fixed, because Node does not report the TTL of NAPTR and SRV records. */
const CACHE_TIME = 30_000;
const MAX_TARGETS = 8;

export class Locator {
  readonly #resolver = new Resolver({ timeout: 2000, tries: 2 });
  readonly #cache = new LRUCache<string, { until: number; targets: Promise<Target[]> }>({
    max: 1000,
  });

  constructor(
    private readonly clock: Clock,
    /** Name servers to ask in place of the system's. */
    private readonly servers: readonly string[],
  ) {
    if (servers.length > 0) this.#resolver.setServers(servers);
  }

  /** The targets to try, in order; none if the URI cannot be reached from here. */
  async locate(uri: SipUri): Promise<Target[]> {
    const host = uri.parameters.get('maddr')?.replace(/^\[|\]$/g, '') ?? uri.host;
    const named = uri.parameters.get('transport')?.toLowerCase();
    if (named !== undefined && named !== 'udp' && named !== 'tcp' && named !== 'tls') return [];
    const transport = uri.scheme === 'sips' ? 'tls' : named;
    if (isIP(host)) return [target(transport ?? 'udp', host, uri.port, uri.host)];
    // RFC 7118 §5.2: a client with an `.invalid` host is reachable only over its own connection.
    if (host.endsWith('.invalid')) return [];
    const key = `${transport} ${host} ${uri.port}`;
    let entry = this.#cache.get(key);
    if (!entry || entry.until <= this.clock.now()) {
      const targets = this.#resolve(host, transport, uri.port);
      this.#cache.set(key, (entry = { until: this.clock.now() + CACHE_TIME, targets }));
    }
    return (await entry.targets).slice(0, MAX_TARGETS);
  }

  close(): void {
    this.#resolver.cancel();
  }

  async #resolve(
    host: string,
    named: OutboundTransport | undefined,
    port?: number,
  ): Promise<Target[]> {
    const services =
      port === undefined && host !== 'localhost' ? await this.#services(host, named) : [];
    for (const { transport, name } of services) {
      const records = await this.#resolver.resolveSrv(name).catch(() => []);
      if (records.length === 0) continue;
      // RFC 2782: an empty target says that the service is not offered.
      const offered = inOrderOfUse(records).filter((record) => record.name.length > 1);
      const lists = offered.slice(0, MAX_TARGETS).map(async (record) => {
        const addresses = await this.#addresses(record.name);
        return addresses.map((address) => target(transport, address, record.port, host));
      });
      return (await Promise.all(lists)).flat();
    }
    const addresses = await this.#addresses(host);
    return addresses.map((address) => target(named ?? 'udp', address, port, host));
  }

  /** §4.1: the SRV names to try, by NAPTR unless the URI settles the transport. */
  async #services(
    host: string,
    named?: OutboundTransport,
  ): Promise<{ transport: OutboundTransport; name: string }[]> {
    const records = named ? [] : await this.#resolver.resolveNaptr(host).catch(() => []);
    const offered = records
      .filter(({ flags }) => flags.toLowerCase() === 's')
      .sort((a, b) => a.order - b.order || a.preference - b.preference)
      .flatMap(({ service, replacement: name }) =>
        SERVICES.filter(({ naptr }) => naptr === service.toUpperCase()).map(({ transport }) => ({
          transport,
          name,
        })),
      );
    if (offered.length > 0) return offered;
    return SERVICES.filter(({ transport }) => transport === (named ?? transport)).map(
      ({ transport, srv }) => ({ transport, name: `${srv}.${host}` }),
    );
  }

  async #addresses(host: string): Promise<string[]> {
    if (this.servers.length === 0 || host === 'localhost') {
      return (await lookup(host, { all: true }).catch(() => [])).map(({ address }) => address);
    }
    const queries = [this.#resolver.resolve4(host), this.#resolver.resolve6(host)];
    return (await Promise.all(queries.map((query) => query.catch(() => [])))).flat();
  }
}

function target(
  transport: OutboundTransport,
  address: string,
  port: number | undefined,
  name: string,
): Target {
  return { transport, address, port: port ?? (transport === 'tls' ? 5061 : 5060), name };
}

/** Orders SRV records by priority, then at random in proportion to weight (RFC 2782). */
function inOrderOfUse(records: readonly SrvRecord[]): SrvRecord[] {
  return records
    .map((record) => ({ record, draw: -Math.log(Math.random()) / (record.weight || 0.01) }))
    .sort((a, b) => a.record.priority - b.record.priority || a.draw - b.draw)
    .map(({ record }) => record);
}
