import { Authenticator } from '../auth/authenticator.js';
import { identifyByHttpDigest } from '../auth/http.js';
import { type NonceCountStore, MemoryNonceCounts, SharedNonceCounts } from '../auth/nonces.js';
import { TrustedSources } from '../auth/proxies.js';
import { Registrar } from '../registrar/registrar.js';
import { Registrations } from '../registrar/registrations.js';
import { identifyByClaim, identifyByDigest, madeByPublisher } from '../auth/sip.js';
import { Users } from '../auth/users.js';
import type { SipRequest } from '../sip/message/request.js';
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
  const isFromPublisher = (request: SipRequest): boolean => madeByPublisher(request, trust);
  if (!settings.auth) {
    return {
      isTrusted,
      isFromPublisher,
      identify: identifyByClaim(trust),
      identifyHttp: async () => ({ address: '', trusted: true }),
      invalidateCredentials() {},
    };
  }
  const users = new Users(new UserTable(database), clock);
  const nonceCounts = nonceCountsFor(foundation);
  const authenticator = new Authenticator({ settings, clock, log, users, domains, nonceCounts });
  return {
    isTrusted,
    isFromPublisher,
    identify: identifyByDigest(authenticator, trust),
    identifyHttp: identifyByHttpDigest(authenticator),
    invalidateCredentials: () => users.invalidate(),
  };
}

export function wireRegistrar(core: Core): Registrations {
  const { database, clock, settings: limits } = core;
  const registrations = new Registrations(database, clock);
  const registrar = new Registrar({ ...core, registrations, node: database.node, limits });
  core.uas.on('REGISTER', (request) => registrar.register(request));
  // Watchers are told of an expired binding only by the sweep, so it runs every second.
  sweep(core, registrations, 'Cannot remove expired bindings', 1000);
  return registrations;
}

function nonceCountsFor(foundation: Foundation): NonceCountStore {
  if (!foundation.database.shared) return new MemoryNonceCounts();
  const table = new NonceTable(foundation.database);
  sweep(foundation, table, 'Cannot remove expired nonces');
  return new SharedNonceCounts(table);
}
