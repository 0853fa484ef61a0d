import type { EventPackage, StateSource, SubscriptionRequest } from '../../events/package.js';
import type { Publications } from '../../events/publish/publications.js';
import { contentToken } from '../../runtime/token.js';
import { Refusal } from '../../sip/message/response.js';
import { requireAccept } from '../accept.js';
import type { MailboxMembers } from './members.js';
import { mergePublished, type Summary, SUMMARY_TYPE, writeSummary } from './summary.js';

/** A mailbox's state, from all its publications. */
export async function summaryOf(
  mailbox: string,
  publications: Publications<Summary>,
): Promise<Summary> {
  const published = await publications.list(mailbox);
  return mergePublished(published);
}

/** Message waiting indication (RFC 3842), for the owner of the mailbox and for its members. */
export class MessageSummaryPackage implements EventPackage {
  readonly event = 'message-summary';
  readonly defaultExpires = 3600;

  constructor(
    private readonly publications: Publications<Summary>,
    private readonly members: MailboxMembers,
  ) {}

  async open(request: SubscriptionRequest, changed: () => void): Promise<StateSource> {
    const { publications, members } = this;
    const { watcher } = request;
    const mailbox = members.mailboxOf(request);
    const isShared = mailbox !== watcher;
    if (isShared) await members.catchUp();
    if (isShared && !(await members.has(mailbox, watcher))) {
      throw new Refusal(403, `Only ${mailbox} and the members of its mailbox may see its messages`);
    }
    requireAccept(request, SUMMARY_TYPE);
    const listener = { changed: () => changed() };
    publications.watch(mailbox, listener);
    if (isShared) members.changes.watch(mailbox, listener);
    let base: string | undefined;
    return {
      async snapshot() {
        const summary = await summaryOf(mailbox, publications);
        // Membership is read last, so that no message that came after a removal is shown.
        const isAllowed = !isShared || (await members.has(mailbox, watcher));
        // A member's phone watches several mailboxes, and tells them apart by Message-Account.
        const account = summary.account ?? (isShared ? mailbox : undefined);
        const text = writeSummary({ ...summary, account });
        return {
          state: isAllowed ? 'active' : 'rejected',
          etag: () => contentToken(text),
          deliver(full) {
            if (!full && text === base) return undefined;
            base = text;
            return { type: SUMMARY_TYPE, text };
          },
        };
      },
      close() {
        publications.unwatch(mailbox, listener);
        members.changes.unwatch(mailbox, listener);
      },
    };
  }
}
