// Writes application/simple-message-summary (RFC 3842 §5.2) from plain data.
import { excerpt } from '../../xml/error.js';
import { MAX_COUNT } from './message-summary.js';

/** Voice messages. A count that is left out is 0. */
export interface MailboxInit {
  readonly new?: number | undefined;
  readonly old?: number | undefined;
  readonly urgentNew?: number | undefined;
  readonly urgentOld?: number | undefined;
  /** The URI for Message-Account. */
  readonly account?: string | undefined;
}

/** Throws a `TypeError` that names the value at fault. */
export function buildSummary({ account, ...counts }: MailboxInit): string {
  for (const [name, count = 0] of Object.entries(counts)) {
    // A misspelt name would otherwise publish an empty mailbox.
    if (!['new', 'old', 'urgentNew', 'urgentOld'].includes(name))
      throw new TypeError(`"${excerpt(name)}" is not new, old, urgentNew, urgentOld or account`);
    if (!Number.isInteger(count) || count < 0 || count > MAX_COUNT)
      throw new TypeError(`${name} must be a whole number from 0 to ${MAX_COUNT}`);
  }
  if (account !== undefined && !/^[a-z][a-z\d+.-]*:[!-~]+$/i.test(account))
    throw new TypeError(`account must be a URI such as sip:vm@example.com`);
  const { new: fresh = 0, old = 0, urgentNew, urgentOld } = counts;
  const hasUrgent = (urgentNew ?? urgentOld) !== undefined;
  return [
    `Messages-Waiting: ${fresh || urgentNew ? 'yes' : 'no'}`,
    ...(account === undefined ? [] : [`Message-Account: ${account}`]),
    `Voice-Message: ${fresh}/${old}${hasUrgent ? ` (${urgentNew ?? 0}/${urgentOld ?? 0})` : ''}`,
    '',
  ].join('\r\n');
}
