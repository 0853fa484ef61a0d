import type { EventPackage } from '../events/package.js';
import type { Publications } from '../events/publish/publications.js';
import { ListPackage } from '../packages/lists/package.js';
import { SharedLists } from '../packages/lists/shared.js';
import type { MailboxMembers } from '../packages/message-summary/members.js';
import type { Summary } from '../packages/message-summary/summary.js';
import type { UserRules } from '../packages/policy/user-rules.js';
import type { PresencePackage } from '../packages/presence/package.js';
import { RegPackage } from '../packages/reg/package.js';
import { WinfoPackage } from '../packages/winfo/package.js';
import { XcapDiffPackage } from '../packages/xcap-diff/package.js';
import type { Registrations } from '../registrar/registrations.js';
import { UserTable } from '../store/tables/users.js';
import type { Documents } from '../xcap/documents.js';
import type { Core } from './core.js';
import { wireRegistrar } from './wire-auth.js';
import { type DialogParts, wireDialog } from './wire-dialog.js';
import { wireMailboxes } from './wire-mailboxes.js';
import type { Policies } from './wire-policy.js';
import { wirePresence } from './wire-presence.js';
import { usersIn } from './wire-xcap.js';

/** The parts of the event packages that the API reads. */
export interface Packages {
  readonly presence: PresencePackage;
  readonly rules: UserRules;
  readonly registrations: Registrations;
  readonly dialog: DialogParts;
  readonly mailboxes: Publications<Summary>;
  readonly mailboxMembers: MailboxMembers;
  readonly sharedLists: SharedLists;
  readonly documents: Documents;
  readonly isUser: (address: string) => Promise<boolean>;
}

/** Builds and registers every event package, and the registrar from which some take their state. */
export function wirePackages(core: Core, documents: Documents, policies: Policies): Packages {
  const { rules, context } = policies;
  const { notifier, uas, settings, database, clock, log, domains } = core;
  const registrations = wireRegistrar(core);
  const dialog = wireDialog(core, rules);
  const { presence, served } = wirePresence(core, { rules: context, registrations, dialog });
  const mailboxes = wireMailboxes(core, registrations);
  const isUser = usersIn(core, documents);
  const sharedLists = new SharedLists({ ...core, documents, isUser, limits: settings });
  core.shutdown.add('timers', () => sharedLists.close());
  const listContext = { documents, sharedLists, domains, limits: settings };
  const { subscriptions } = notifier;
  const packages: EventPackage[] = [
    new XcapDiffPackage({ documents, admits: hasAccount(core), limits: settings }),
    new ListPackage(served, listContext),
    new WinfoPackage(presence, { rules, database, clock, log, subscriptions }),
    new ListPackage(dialog.served, listContext),
    mailboxes.served,
    new RegPackage(registrations, clock),
  ];
  for (const eventPackage of packages) {
    notifier.register(eventPackage);
    for (const tag of eventPackage.extensions ?? []) uas.extensions.add(tag);
  }
  return {
    presence,
    rules,
    registrations,
    dialog,
    mailboxes: mailboxes.publications,
    mailboxMembers: mailboxes.members,
    sharedLists,
    documents,
    isUser,
  };
}

/** A watcher whom a trusted proxy vouches for needs no account on this server. */
function hasAccount({ settings, database }: Core): (watcher: string) => Promise<boolean> {
  const needsAccount = settings.auth && settings.trustProxy.length === 0;
  const users = new UserTable(database);
  return async (watcher) => !needsAccount || users.has(watcher);
}
