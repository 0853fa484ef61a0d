// Dialogs that this server begins (RFC 3261 §8.1.1, §12.1.2).
import { detach } from '../../runtime/detach.js';
import { randomToken } from '../../runtime/token.js';
import type { SipMessage } from '../message/message.js';
import { malformed, type SipRequest } from '../message/request.js';
import { type Dialog, followContact, recordRouteOf } from './dialog.js';

/** The remote sequence number of a dialog in which the peer has sent no request yet. */
const EMPTY = -1;
const NO_SOURCE = { transport: 'udp', address: '', port: 0, sentBy: '' } as const;

/** A dialog for the first request, before any response. `from` and `to` are addresses of record. */
export function beginDialog(from: string, to: string, localTag = randomToken()): Dialog {
  return {
    callId: randomToken() + randomToken(),
    remoteTag: '',
    local: `<${from}>;tag=${localTag}`,
    remote: `<${to}>`,
    remoteSequence: EMPTY,
    remoteTarget: to,
    routeSet: [],
    secure: false,
    source: NO_SOURCE,
    useSource: false,
  };
}

/** RFC 6665 §4.4.1: the first NOTIFY establishes the dialog of a subscription, and the 2xx does not. */
export function isEstablished(dialog: Dialog | undefined): boolean {
  return dialog !== undefined && dialog.remoteSequence !== EMPTY;
}

export function hasLocalTag({ local }: Dialog, tag: string): boolean {
  return local.endsWith(`;tag=${tag}`);
}

/** Whether a NOTIFY is part of `dialog`. Of the branches of a forked SUBSCRIBE, only the first is. */
export function matchesNotify(dialog: Dialog, { callId, from, to }: SipRequest): boolean {
  return (
    callId === dialog.callId &&
    hasLocalTag(dialog, to.parameters.get('tag') ?? '') &&
    (!isEstablished(dialog) || (from.parameters.get('tag') ?? '') === dialog.remoteTag)
  );
}

/** The dialog after a NOTIFY, which is a target refresh request (RFC 6665 §3.2). */
export function followNotify(dialog: Dialog, { message, from, cseq }: SipRequest): Dialog {
  const followed = { ...followContact(dialog, message), remoteSequence: cseq };
  if (isEstablished(dialog)) return followed;
  const routes = recordRouteOf(message) ?? malformed('Record-Route');
  return {
    ...followed,
    remoteTag: detach(from.parameters.get('tag') ?? ''),
    remote: detach(message.header('from') ?? ''),
    routeSet: routes.length > 0 ? routes.map(detach) : dialog.routeSet,
  };
}

/** Proxies that follow RFC 3265 record their route in the first SUBSCRIBE, and not in the NOTIFY. */
export function followFirstResponse(dialog: Dialog, response: SipMessage): Dialog {
  const routes = dialog.routeSet.length > 0 ? undefined : recordRouteOf(response);
  const followed = isEstablished(dialog) ? dialog : followContact(dialog, response);
  return routes ? { ...followed, routeSet: routes.map(detach).reverse() } : followed;
}
