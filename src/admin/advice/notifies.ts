// NOTIFYs that got no answer, or that could not be delivered.
import { isPortable } from '../../sip/dialog/dialog.js';
import { fromWire } from '../../sip/message/syntax.js';
import { T1, TIMER_F } from '../../sip/timers.js';
import type { Code } from './codes.js';
import { peerUrl } from './connections.js';
import { type Message, tagIn, topVia } from './exchanges.js';
import { quoted, type RuleContext, type Rules } from './rules.js';

interface Notify {
  /** The id and the time of the first transmission. */
  readonly id: number;
  readonly time: number;
  /** The advice to give if no answer comes. */
  readonly advice: readonly [code: Code, messageId: number, message: string];
  state: 'waiting' | 'marked' | 'over';
  isCutOff?: boolean;
}

interface Dialog {
  /** The id of the dialog's latest NOTIFY or accepted SUBSCRIBE. */
  id: number;
  subscribe?: { readonly id: number; readonly peer: string };
  notify?: Notify;
  /** The server repeats a NOTIFY that timed out, and the repeats need no advice of their own. */
  hasTimedOut?: boolean;
}

/** The milliseconds after which a NOTIFY is marked. Over UDP it has been sent three times by then. */
const OVERDUE_AFTER = 4 * T1;
const UNANSWERED =
  `This NOTIFY got no final response within ${OVERDUE_AFTER / 1000} s. Answer every NOTIFY at once, ` +
  'with its Via and CSeq: 200 if the subscription is yours, and otherwise 481.';

export function notifyRules(context: RuleContext): Rules {
  const { advise, withdraw, clock, defer, hasSeenAllSince, notifier, recent } = context;
  /** By the server's tag, which is also the id of a subscription. */
  const dialogs = recent<Dialog>();
  /** By Via branch, which is how a response finds its request (RFC 3261 §17.1.3). */
  const notifies = recent<Notify>();

  function dialogAt(tag: string, id: number): Dialog {
    const dialog = Object.assign(dialogs.get(tag) ?? {}, { id });
    dialogs.set(tag, dialog);
    return dialog;
  }

  /** The review may yet come to the answer, which then withdraws the advice. */
  function markWhenOverdue(notify: Notify): void {
    if (notify.state !== 'waiting' || !hasSeenAllSince(notify.id)) return;
    if (clock.now() - notify.time < OVERDUE_AFTER) return defer(() => markWhenOverdue(notify));
    notify.state = 'marked';
    advise(...notify.advice);
  }

  /** Ends the wait for an answer. The advice stays if the NOTIFY had timed out by `time`. */
  function excuse(notify: Notify, time: number): void {
    if (time - notify.time >= TIMER_F - T1) return;
    const [code, messageId] = notify.advice;
    if (notify.state === 'marked') withdraw(code, messageId);
    notify.state = 'over';
  }

  function onSent(message: Message, branch: string): void {
    const { id, time } = message.record;
    const dialog = dialogAt(tagIn(message, 'from') ?? '', id);
    // The server gives up on a NOTIFY when the watcher refreshes, as after a reconnection.
    if (dialog.notify) excuse(dialog.notify, time);
    dialog.hasTimedOut ||= dialog.notify?.state === 'marked';
    dialog.notify = { id, time, advice: adviceOn(message, dialog), state: 'waiting' };
    notifies.set(branch, dialog.notify);
    if (!dialog.hasTimedOut) markWhenOverdue(dialog.notify);
  }

  /** `fault` is what went wrong at the Contact, if the server tried the Contact. */
  function onUndelivered(dialog: Dialog | undefined, time: number, fault?: string): void {
    const { notify, subscribe } = dialog ?? {};
    if (notify && notify.state !== 'over' && !notify.isCutOff) {
      // The connection broke under a NOTIFY that was sent, which says nothing of the Contact.
      notify.isCutOff = true;
      if (time - notify.time < OVERDUE_AFTER) excuse(notify, time);
    } else if (fault && subscribe && hasSeenAllSince(subscribe.id)) {
      advise(
        'contact-unreachable',
        subscribe.id,
        `A NOTIFY could not be delivered to the Contact ${fault}. Listen at that address, or ` +
          'keep your connection open.',
      );
    }
  }

  notifier.on('notified', ({ outcome, record: { dialog, request } }) => {
    if (outcome.kind !== 'unreachable') return;
    const { cause, detail = cause } = outcome;
    const [{ id }, { remoteTarget, routeSet }] = [request, dialog];
    const wasContactTried =
      isPortable(dialog) && routeSet.length === 0 && cause !== 'datagram' && cause !== 'no-flow';
    defer((time) => {
      const fault = `${quoted(fromWire(remoteTarget))} (${quoted(detail)})`;
      onUndelivered(dialogs.get(id), time, wasContactTried ? fault : undefined);
    });
  });

  return {
    onExchange({ request: { method, record }, response, isAccepted }) {
      if (method !== 'SUBSCRIBE' || !isAccepted) return;
      const { id } = record;
      dialogAt(tagIn(response, 'to') ?? '', id).subscribe = { id, peer: peerUrl(record) };
    },
    onMessage(message) {
      const { method, status, record, sip } = message;
      if (method !== 'NOTIFY' || (record.direction === 'out') === sip.isResponse) return;
      const branch = topVia(sip)?.parameters.get('branch') ?? '';
      const notify = notifies.get(branch);
      if (notify && status >= 200) excuse(notify, record.time);
      else if (!notify && !sip.isResponse) onSent(message, branch);
    },
  };
}

/** A closed UDP port is silent, so silence at a Contact other than the source points to the Contact. */
function adviceOn({ record, sip }: Message, { subscribe }: Dialog): Notify['advice'] {
  const target = peerUrl(record);
  const wentToContact = record.transport === 'udp' && sip.header('route') === undefined;
  if (!wentToContact || !subscribe || subscribe.peer === target)
    return ['notify-unanswered', record.id, UNANSWERED];
  return [
    'contact-unreachable',
    subscribe.id,
    `This request came from ${subscribe.peer}, but its Contact leads to ${target}, where a NOTIFY ` +
      `got no final response within ${OVERDUE_AFTER / 1000} s. Listen there, and answer every NOTIFY.`,
  ];
}
