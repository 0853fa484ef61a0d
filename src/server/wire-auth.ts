import { malformed } from '../sip/request.js';
import { addressOnWire } from '../sip/uri.js';
import type { Authentication, Core, Foundation } from './core.js';

export function wireAuthentication({ settings }: Foundation): Authentication {
  if (settings.auth) throw new Error('Authentication is not available: pass --no-auth');
  return {
    identify: async ({ from }) => ({
      address: addressOnWire(from.uri) ?? malformed('From'),
      trusted: true,
    }),
    identifyHttp: async () => ({ address: '', trusted: true }),
  };
}

export function wireRegistrar(_core: Core): void {}
