// The NAPTR, SRV and address queries for one host (RFC 3263 §4).
import { NODATA, NOTFOUND, type SrvRecord } from 'node:dns';
import { lookup, type Resolver } from 'node:dns/promises';
import { messageOf } from '../../runtime/log.js';
import type { Target } from './connections.js';

type OutboundTransport = 'udp' | 'tcp' | 'tls';

interface Service {
  readonly transport: OutboundTransport;
  /** The name of the service's SRV records. */
  readonly name: string;
}

const SERVICES = [
  { transport: 'udp', naptr: 'SIP+D2U', srv: '_sip._udp' },
  { transport: 'tcp', naptr: 'SIP+D2T', srv: '_sip._tcp' },
  { transport: 'tls', naptr: 'SIPS+D2T', srv: '_sips._tcp' },
] as const;
const MAX_TARGETS = 8;

/** One lookup. A query that fails counts as having no records, and its error is kept. */
export class DnsLookup {
  /** The first error that leaves open whether records exist, such as SERVFAIL or a timeout. */
  failure: string | undefined;
  /** The text of the last answer which said that a name has no records. */
  absence = 'The name has no records';

  constructor(
    private readonly resolver: Resolver,
    /** Whether addresses come from the system's resolver, which also reads the hosts file. */
    private readonly usesSystem: boolean,
  ) {}

  async targets(host: string, named?: OutboundTransport, port?: number): Promise<Target[]> {
    const services =
      port === undefined && host !== 'localhost' ? await this.#services(host, named) : [];
    for (const { transport, name } of services) {
      const records = await this.#records(this.resolver.resolveSrv(name));
      if (records.length === 0) continue;
      // RFC 2782: an empty target says that the service is not offered.
      const offered = inOrderOfUse(records).filter((record) => record.name.length > 1);
      if (offered.length === 0) this.absence = `${name} says that the service is not offered`;
      const lists = offered.slice(0, MAX_TARGETS).map(async (record) => {
        const addresses = await this.#addresses(record.name);
        return addresses.map((address) => target(transport, address, record.port, host));
      });
      return (await Promise.all(lists)).flat().slice(0, MAX_TARGETS);
    }
    const addresses = (await this.#addresses(host)).slice(0, MAX_TARGETS);
    return addresses.map((address) => target(named ?? 'udp', address, port, host));
  }

  /** §4.1: the SRV names to try, by NAPTR unless the URI settles the transport. */
  async #services(host: string, named?: OutboundTransport): Promise<Service[]> {
    const records = named ? [] : await this.#records(this.resolver.resolveNaptr(host));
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
    if (this.usesSystem || host === 'localhost') {
      return (await this.#records(lookup(host, { all: true }))).map(({ address }) => address);
    }
    const queries = [this.resolver.resolve4(host), this.resolver.resolve6(host)];
    return (await Promise.all(queries.map((query) => this.#records(query)))).flat();
  }

  async #records<Item>(query: Promise<Item[]>): Promise<Item[]> {
    try {
      return await query;
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException;
      if (code === NOTFOUND || code === NODATA) this.absence = messageOf(error);
      else this.failure ??= messageOf(error);
      return [];
    }
  }
}

export function target(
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
