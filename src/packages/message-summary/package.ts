import type { EventPackage, StateSource, SubscriptionRequest } from '../../events/package.js';
import type { Publications } from '../../events/publish/publications.js';
import { contentToken } from '../../runtime/token.js';
import { Refusal } from '../../sip/message/response.js';
import { parseUri } from '../../sip/message/uri.js';
import { requireAccept } from '../accept.js';
import { mergePublished, type Summary, SUMMARY_TYPE, writeSummary } from './summary.js';

/** The body that tells a mailbox's state. */
export async function summaryOf(
  mailbox: string,
  publications: Publications<Summary>,
): Promise<string> {
  const published = await publications.list(mailbox);
  return writeSummary(mergePublished(published));
}

/** Message waiting indication (RFC 3842), for the owner of the mailbox alone. */
export class MessageSummaryPackage implements EventPackage {
  readonly event = 'message-summary';
  readonly defaultExpires = 3600;

  constructor(
    private readonly publications: Publications<Summary>,
    private readonly voicemailNumbers: readonly string[],
  ) {}

  open(request: SubscriptionRequest, changed: () => void): StateSource {
    const { publications } = this;
    const { resource, watcher } = request;
    if (watcher !== resource && !this.#meansOwnMailbox(resource)) {
      throw new Refusal(403, `Only ${resource} may see its messages`);
    }
    requireAccept(request, SUMMARY_TYPE);
    const listener = { changed: () => changed() };
    publications.watch(watcher, listener);
    let base: string | undefined;
    return {
      async snapshot() {
        const text = await summaryOf(watcher, publications);
        return {
          state: 'active',
          etag: () => contentToken(text),
          deliver(full) {
            if (!full && text === base) return undefined;
            base = text;
            return { type: SUMMARY_TYPE, text };
          },
        };
      },
      close: () => publications.unwatch(watcher, listener),
    };
  }

  /** Some phones subscribe to the bare domain, or to the number that they dial for voicemail. */
  #meansOwnMailbox(resource: string): boolean {
    const user = parseUri(resource)?.user;
    return user !== undefined && (user === '' || this.voicemailNumbers.includes(user));
  }
}
