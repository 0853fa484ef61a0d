// What the settings say about the limits for each source address, for SIP and HTTP alike.
import { TrustedSources } from '../auth/proxies.js';
import type { Settings } from './settings/schema.js';

/** The settings, with the default that depends on another setting filled in. */
export function limitsOf(settings: Settings): Settings & { maxConnectionsPerSource: number } {
  const byDefault = Math.max(32, Math.floor(settings.maxConnections / 2));
  return { ...settings, maxConnectionsPerSource: settings.maxConnectionsPerSource ?? byDefault };
}

/** A proxy or PBX speaks for many users, so no limit per source applies to it. */
export function trustOf({ trustProxy, trustPublisher }: Settings): (address: string) => boolean {
  const sources = new TrustedSources([...trustProxy, ...trustPublisher]);
  return (address) => sources.includes(address);
}
