import type { EventPackage } from '../events/package.js';
import { dialogFormat } from '../packages/dialog/format.js';
import { DialogPackage } from '../packages/dialog/package.js';
import { ListPackage } from '../packages/lists/package.js';
import { MessageSummaryPackage } from '../packages/message-summary/package.js';
import { summaryFormat } from '../packages/message-summary/summary.js';
import { defaultPolicy } from '../packages/policy/ruleset.js';
import { UserRules } from '../packages/policy/user-rules.js';
import { presenceFormat } from '../packages/presence/format.js';
import { PresencePackage } from '../packages/presence/package.js';
import { WinfoPackage } from '../packages/winfo/package.js';
import { XcapDiffPackage } from '../packages/xcap-diff/package.js';
import { UserTable } from '../store/tables/users.js';
import type { Documents } from '../xcap/documents.js';
import type { Core } from './core.js';

/** The parts of the event packages that the API reads. */
export interface Packages {
  readonly presence: PresencePackage;
  readonly rules: UserRules;
}

/** Builds and registers every event package. */
export function wirePackages(core: Core, documents: Documents): Packages {
  const { compositor, notifier, uas, settings, database, clock, log, serves } = core;
  const rulesContext = {
    documents,
    clock,
    log,
    publications: compositor.register(presenceFormat(settings)),
    defaultProfile: { policy: defaultPolicy(settings.defaultPolicy) },
  };
  const rules = new UserRules(rulesContext);
  const presence = new PresencePackage(rulesContext, settings.cacheSize);
  const dialog = new DialogPackage(compositor.register(dialogFormat(settings)), rules);
  const listContext = { documents, serves, limits: settings };
  const { subscriptions } = notifier;
  const packages: EventPackage[] = [
    new XcapDiffPackage({ documents, admits: hasAccount(core), limits: settings }),
    new ListPackage(presence, listContext),
    new WinfoPackage(presence, { rules, database, clock, log, subscriptions }),
    new ListPackage(dialog, listContext),
    new MessageSummaryPackage(compositor.register(summaryFormat)),
  ];
  for (const eventPackage of packages) {
    notifier.register(eventPackage);
    for (const tag of eventPackage.extensions ?? []) uas.extensions.add(tag);
  }
  return { presence, rules };
}

/** A watcher whom a trusted proxy vouches for needs no account on this server. */
function hasAccount({ settings, database }: Core): (watcher: string) => Promise<boolean> {
  const needsAccount = settings.auth && settings.trustProxy.length === 0;
  const users = new UserTable(database);
  return async (watcher) => !needsAccount || users.has(watcher);
}
