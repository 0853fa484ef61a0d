import type { EventPackage } from '../events/package.js';
import type { Publications } from '../events/publish/publications.js';
import { SolePublication } from '../events/publish/sole-publication.js';
import { takeUnsolicitedMwi } from '../packages/message-summary/from-notify.js';
import { MailboxMembers } from '../packages/message-summary/members.js';
import { MessageSummaryPackage } from '../packages/message-summary/package.js';
import { type Summary, summaryFormat } from '../packages/message-summary/summary.js';
import { UnsolicitedMwi } from '../packages/message-summary/to-phones.js';
import type { Registrations } from '../registrar/registrations.js';
import type { Core } from './core.js';

/** Message waiting indication, by subscription and by unsolicited NOTIFY in both directions. */
export function wireMailboxes(
  core: Core,
  registrations: Registrations,
): { served: EventPackage; publications: Publications<Summary>; members: MailboxMembers } {
  const { compositor, unsolicited, settings, database, shutdown } = core;
  const publications = compositor.register(summaryFormat);
  const mailboxes = new SolePublication(publications, 'notify', database);
  unsolicited.on(summaryFormat.event, takeUnsolicitedMwi({ ...core, mailboxes, limits: settings }));
  const members = new MailboxMembers({ ...core, voicemailNumbers: settings.voicemailNumber });
  shutdown.add('timers', () => members.close());
  if (settings.unsolicitedMwi) {
    const sender = new UnsolicitedMwi({ ...core, publications, members, registrations });
    shutdown.add('timers', () => sender.stop());
  }
  return { served: new MessageSummaryPackage(publications, members), publications, members };
}
