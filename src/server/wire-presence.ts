import { dialogFormat } from '../packages/dialog/format.js';
import { DialogPackage } from '../packages/dialog/package.js';
import { MessageSummaryPackage } from '../packages/message-summary/package.js';
import { summaryFormat } from '../packages/message-summary/summary.js';
import { presenceFormat } from '../packages/presence/format.js';
import { PresencePackage } from '../packages/presence/package.js';
import { WinfoPackage } from '../packages/winfo/package.js';
import type { DocumentSource } from '../xcap/source.js';
import type { Core } from './core.js';

/** Presence, and the packages that go with it. */
export function wirePresence(core: Core, documents: DocumentSource): PresencePackage {
  const { compositor, notifier, settings, database, clock, log } = core;
  const { cacheSize, defaultPolicy } = settings;
  const presence = new PresencePackage(compositor.register(presenceFormat(settings)), {
    documents,
    clock,
    log,
    cacheSize,
    defaultPolicy,
  });
  const { subscriptions } = notifier;
  notifier.register(presence);
  notifier.register(new WinfoPackage(presence, { database, clock, log, subscriptions }));
  notifier.register(new DialogPackage(compositor.register(dialogFormat(settings)), presence));
  notifier.register(new MessageSummaryPackage(compositor.register(summaryFormat)));
  return presence;
}
