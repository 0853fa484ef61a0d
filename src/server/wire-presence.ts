import { presenceFormat } from '../packages/presence/format.js';
import { PresencePackage } from '../packages/presence/package.js';
import type { DocumentSource } from '../xcap/source.js';
import type { Core } from './core.js';

export function wirePresence(
  { compositor, notifier, settings }: Core,
  _documents: DocumentSource,
): PresencePackage {
  const presence = new PresencePackage(
    compositor.register(presenceFormat(settings)),
    settings.cacheSize,
  );
  notifier.register(presence);
  return presence;
}
