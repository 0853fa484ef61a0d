import type { Domains } from '../../auth/domains.js';
import { noSubscription } from '../../events/context.js';
import { UNTIL_CLEARED } from '../../events/publish/publication.js';
import type { SolePublication } from '../../events/publish/sole-publication.js';
import { readBody } from '../../sip/message/body.js';
import type { SipRequest } from '../../sip/message/request.js';
import { Refusal } from '../../sip/message/response.js';
import { addressOnWire, parseUri } from '../../sip/message/uri.js';
import type { Handler } from '../../sip/uas.js';
import { type Summary, SUMMARY_TYPE } from './summary.js';

export interface NotifyIntake {
  readonly mailboxes: SolePublication<Summary>;
  readonly domains: Domains;
  readonly limits: { readonly maxMessageSize: number };
  readonly isFromPublisher: (request: SipRequest) => boolean;
}

/** Sets a mailbox from an unsolicited NOTIFY, which is how Asterisk and FreeSWITCH report one. */
export function takeUnsolicitedMwi(intake: NotifyIntake): Handler {
  const { mailboxes, domains, limits, isFromPublisher } = intake;
  return async (request) => {
    if (request.to.parameters.has('tag') || !isFromPublisher(request)) throw noSubscription();
    const mailbox = mailboxOf(request, domains);
    const body = readBody(request.message, [SUMMARY_TYPE], limits.maxMessageSize);
    if (!body) throw new Refusal(400, 'An unsolicited NOTIFY needs a message summary');
    // A PBX sends a NOTIFY only when the mailbox changes, so the state must not expire.
    await mailboxes.set(mailbox, UNTIL_CLEARED, body);
    return { status: 200 };
  };
}

/** Message-Account cannot name the mailbox, since Asterisk puts the voicemail number there. */
function mailboxOf({ to, uri }: SipRequest, domains: Domains): string {
  const named = [to.uri, uri].map((each) => domains.resolve(addressOnWire(each) ?? ''));
  const mailbox = named.find((address) => parseUri(address)?.user && domains.serves(address));
  if (!mailbox) throw new Refusal(404, 'Neither To nor the Request-URI is a user of this server');
  return mailbox;
}
