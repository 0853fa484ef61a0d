import { Authenticator } from '../auth/authenticator.js';
import { identifyByHttpDigest } from '../auth/http.js';
import { type NonceCountStore, MemoryNonceCounts, SharedNonceCounts } from '../auth/nonces.js';
import { TrustedSources } from '../auth/proxies.js';
import { Registrar } from '../registrar/registrar.js';
import { identifyByClaim, identifyByDigest } from '../auth/sip.js';
import { Users } from '../auth/users.js';
import { BindingTable } from '../store/tables/bindings.js';
import { NonceTable } from '../store/tables/nonces.js';
import { UserTable } from '../store/tables/users.js';
import type { Authentication, Core, Foundation } from './core.js';
import { sweep } from './sweep.js';

export function wireAuthentication(foundation: Foundation): Authentication {
  const { settings, clock, log, database, domains } = foundation;
  const trust = {
    domains,
    proxies: new TrustedSources(settings.trustProxy),
    publishers: new TrustedSources(settings.trustPublisher),
  };
  const isTrusted = (address: string): boolean =>
    trust.proxies.includes(address) || trust.publishers.includes(address);
  if (!settings.auth) {
    return {
      isTrusted,
      identify: identifyByClaim(trust),
      identifyHttp: async () => ({ address: '', trusted: true }),
    };
  }
  const users = new Users(new UserTable(database), clock);
  const nonceCounts = nonceCountsFor(foundation);
  const authenticator = new Authenticator({ settings, clock, log, users, domains, nonceCounts });
  return {
    isTrusted,
    identify: identifyByDigest(authenticator, trust, settings.md5Agent),
    identifyHttp: identifyByHttpDigest(authenticator),
  };
}

export function wireRegistrar(core: Core): void {
  const table = new BindingTable(core.database);
  const registrar = new Registrar({ ...core, store: table, limits: core.settings });
  core.uas.on('REGISTER', (request) => registrar.register(request));
  sweep(core, table, 'Cannot remove expired bindings');
}

function nonceCountsFor(foundation: Foundation): NonceCountStore {
  if (!foundation.database.shared) return new MemoryNonceCounts();
  const table = new NonceTable(foundation.database);
  sweep(foundation, table, 'Cannot remove expired nonces');
  return new SharedNonceCounts(table);
}
