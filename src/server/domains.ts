import { isIP } from 'node:net';
import { networkInterfaces } from 'node:os';
import { Domains } from '../auth/domains.js';
import type { Clock } from '../runtime/clock.js';
import { isLoopback } from '../sip/flow.js';
import type { Settings } from './settings/schema.js';

/** Milliseconds after which the machine's addresses are read again, since DHCP may change them. */
const REREAD_AFTER = 5000;

/** The domains, aliases and upstreams of the settings. Threads and commands must agree on them. */
export function domainsOf(settings: Settings, clock: Clock): Domains {
  const { domain, domainAlias, upstream, sharedUpstream } = settings;
  const upstreams = [...upstream, ...sharedUpstream];
  return new Domains(domain, new Map(domainAlias), ownAddresses(settings, clock), upstreams);
}

/** Tells whether a host is an address at which this server takes SIP, or the one it advertises. */
function ownAddresses(
  { listen, http, advertise }: Settings,
  clock: Clock,
): (host: string) => boolean {
  // The HTTP listener takes SIP over WebSocket.
  const bound = [...listen, ...(http === 'off' ? [] : [http])].map(({ address }) => address);
  const hasWildcard = bound.includes('0.0.0.0') || bound.includes('::');
  let interfaces: string[] = [];
  let readAt = -Infinity;
  return (host) => {
    if (host === advertise?.host || bound.includes(host)) return true;
    if (!hasWildcard || !isIP(host)) return false;
    if (clock.monotonic() - readAt >= REREAD_AFTER) {
      interfaces = Object.values(networkInterfaces()).flatMap((list = []) =>
        list.map(({ address }) => address),
      );
      readAt = clock.monotonic();
    }
    return isLoopback(host) || interfaces.includes(host);
  };
}
