import type { PresencePackage } from '../packages/presence/package.js';
import type { Core } from './core.js';

export type TestControls = object;

export function wireAdmin(_core: Core, _presence: PresencePackage): TestControls {
  return {};
}
