// NOTIFYs that got no answer, or that could not be delivered.
import { isPortable } from '../../sip/dialog/dialog.js';
import { fromWire } from '../../sip/message/syntax.js';
import { T1, TIMER_F } from '../../sip/timers.js';
import { tagIn } from './exchanges.js';
import { quoted, type RuleContext, type Rules } from './rules.js';

interface Dialog {
  /** The id of the dialog's latest message, and of its latest accepted SUBSCRIBE. */
  id: number;
  subscribeId?: number;
  /** The latest NOTIFY, as it was first sent. */
  notify?: { readonly id: number; readonly cseq: number; readonly time: number; isOver: boolean };
  /** The server repeats a NOTIFY that timed out, and the repeats need no advice of their own. */
  wasUnanswered?: boolean;
}

export function notifyRules({
  advise,
  defer,
  hasSeenAllSince,
  notifier,
  recent,
}: RuleContext): Rules {
  /** By the server's tag, which is also the id of a subscription. */
  const dialogs = recent<Dialog>();

  function dialogAt(tag: string, id: number): Dialog {
    const dialog = Object.assign(dialogs.get(tag) ?? {}, { id });
    dialogs.set(tag, dialog);
    return dialog;
  }

  function onTimeout(dialog: Dialog | undefined, time: number): void {
    const notify = dialog?.notify;
    // The timeout may be that of an earlier NOTIFY, on a connection that the watcher has replaced.
    if (!notify || notify.isOver || time - notify.time < TIMER_F - T1) return;
    if (dialog.wasUnanswered || !hasSeenAllSince(notify.id)) return;
    dialog.wasUnanswered = true;
    advise(
      'notify-unanswered',
      notify.id,
      `This NOTIFY got no response within ${TIMER_F / 1000} s. Answer every NOTIFY at once, with ` +
        'its Via and CSeq: 200 if the subscription is yours, and otherwise 481.',
    );
  }

  function onUndelivered(dialog: Dialog | undefined, contact: string, detail: string): void {
    if (dialog?.notify?.isOver === false) {
      // The connection broke under a NOTIFY that was sent, which says nothing of the Contact.
      dialog.notify.isOver = true;
    } else if (dialog?.subscribeId && hasSeenAllSince(dialog.subscribeId)) {
      advise(
        'contact-unreachable',
        dialog.subscribeId,
        `A NOTIFY could not be delivered to the Contact ${quoted(fromWire(contact))} ` +
          `(${quoted(detail)}). Listen at that address, or keep your connection open.`,
      );
    }
  }

  notifier.on('notified', ({ outcome, record: { dialog, request } }) => {
    if (outcome.kind === 'timeout') {
      const { id } = request;
      defer((time) => onTimeout(dialogs.get(id), time));
    } else if (outcome.kind === 'unreachable') {
      const { cause, detail = cause } = outcome;
      const [{ id }, { remoteTarget }] = [request, dialog];
      const wasContactTried = isPortable(dialog) && dialog.routeSet.length === 0;
      if (wasContactTried && cause !== 'datagram' && cause !== 'no-flow')
        defer(() => onUndelivered(dialogs.get(id), remoteTarget, detail));
    }
  });

  return {
    onExchange({ request: { method, record }, response, isAccepted }) {
      if (method !== 'SUBSCRIBE' || !isAccepted) return;
      dialogAt(tagIn(response, 'to') ?? '', record.id).subscribeId = record.id;
    },
    onMessage(message) {
      const { method, cseq, status, record } = message;
      const isOurs = method === 'NOTIFY' && (record.direction === 'out') === (status === 0);
      if (!isOurs) return;
      const dialog = dialogAt(tagIn(message, 'from') ?? '', record.id);
      if (dialog.notify?.cseq === cseq) dialog.notify.isOver ||= status >= 200;
      else if (status === 0)
        dialog.notify = { id: record.id, cseq, time: record.time, isOver: false };
    },
  };
}
