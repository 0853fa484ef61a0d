import type { Domains } from '../../auth/domains.js';
import type { Copies } from '../../events/back-end/copies.js';
import type { Subscriber } from '../../events/back-end/subscriber.js';
import type { Compositor } from '../../events/publish/compositor.js';
import type { Publications } from '../../events/publish/publications.js';
import type { Notifier } from '../../events/subscribe/notifier.js';
import type { Calls } from '../../packages/dialog/calls.js';
import type { Dialogs } from '../../packages/dialog/format.js';
import type { SharedLists } from '../../packages/lists/shared.js';
import type { MailboxMembers } from '../../packages/message-summary/members.js';
import type { Summary } from '../../packages/message-summary/summary.js';
import type { UserRules } from '../../packages/policy/user-rules.js';
import type { PresencePackage } from '../../packages/presence/package.js';
import type { Registrations } from '../../registrar/registrations.js';
import type { Clock } from '../../runtime/clock.js';
import type { Log } from '../../runtime/log.js';
import type { Database } from '../../store/database.js';
import type { Directory } from '../../store/tables/directory.js';
import type { Documents } from '../../xcap/documents.js';
import type { Adviser } from '../../admin/advice/adviser.js';
import type { Trace } from '../../admin/trace/trace.js';
import type { UpstreamMonitor } from '../../admin/upstreams.js';

/** The parts of the server that the API speaks to. */
export interface ApiContext {
  readonly clock: Clock;
  readonly log: Log;
  readonly database: Database;
  readonly directory: Directory;
  readonly compositor: Compositor;
  readonly notifier: Notifier;
  readonly subscriber: Subscriber;
  readonly upstreams: UpstreamMonitor;
  readonly presence: PresencePackage;
  readonly dialog: {
    readonly publications: Publications<Dialogs>;
    readonly copies: Copies;
    readonly calls: Calls;
  };
  readonly mailboxes: Publications<Summary>;
  readonly registrations: Registrations;
  readonly rules: UserRules;
  readonly sharedLists: SharedLists;
  readonly mailboxMembers: MailboxMembers;
  readonly documents: Documents;
  /** Whether an address is a user's, which no list may hide. */
  readonly isUser: (address: string) => Promise<boolean>;
  readonly trace: Trace;
  readonly adviser: Adviser;
  readonly domains: Domains;
  readonly settings: {
    readonly maxExpires: number;
    readonly maxQueuedBytes: number;
    readonly maxListMembers: number;
    readonly maxListDepth: number;
  };
}
