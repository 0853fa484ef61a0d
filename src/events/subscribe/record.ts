import { isDeepStrictEqual } from 'node:util';
import { LRUCache } from 'lru-cache';
import { type Dialog, followContact, isPortable } from '../../sip/dialog/dialog.js';
import type { SipMessage } from '../../sip/message/message.js';
import { parseParameterised } from '../../sip/message/syntax.js';
import type { SubscriptionRow } from '../../store/tables/subscriptions.js';
import type { SubscriptionRequest } from '../package.js';
import { grantRate, maxRateOf } from './rate.js';

/** What the last SUBSCRIBE settled. It is the part of a subscription that outlives the process. */
export interface SubscriptionRecord {
  readonly event: string;
  readonly request: SubscriptionRequest;
  readonly dialog: Dialog;
  readonly expiresAt: number;
  /** Notifications a second (RFC 6446). */
  readonly maxRate?: number | undefined;
  /** The entity tag of Suppress-If-Match, if it matched (RFC 5839). */
  readonly suppress?: string | undefined;
  /** The `kind` of the state source with which the subscription began. */
  readonly kind?: string | undefined;
}

type Preferences = Pick<
  SubscriptionRequest,
  'parameters' | 'accept' | 'supported' | 'agent' | 'path'
>;

/** The JSON in the `detail` column. This is a stored format: add keys, but change none. */
interface Detail extends Pick<SubscriptionRecord, 'dialog' | 'maxRate' | 'suppress'>, Preferences {
  readonly body?: { type: string; charset?: string | undefined; base64: string } | undefined;
}

export function toRow(record: SubscriptionRecord, reserved: number): SubscriptionRow {
  const { event, dialog, expiresAt, maxRate, suppress, kind = null, request } = record;
  const { id, resource, watcher, body: sent } = request;
  const body = sent && {
    type: sent.type,
    charset: sent.charset,
    base64: Buffer.from(sent.bytes).toString('base64'),
  };
  const stored: Detail = { dialog, maxRate, suppress, ...preferencesOf(request), body };
  const portable = isPortable(dialog) ? 1 : 0;
  const detail = JSON.stringify(stored);
  return { id, resource, event, watcher, expiresAt, reserved, portable, kind, detail };
}

export function fromRow(row: SubscriptionRow): SubscriptionRecord {
  const { id, resource, event, watcher, expiresAt, kind } = row;
  const detail = JSON.parse(row.detail) as Detail;
  const { dialog, maxRate, suppress, body: stored } = detail;
  const body = stored && {
    type: stored.type,
    charset: stored.charset,
    bytes: new Uint8Array(Buffer.from(stored.base64, 'base64')),
  };
  const { parameters, accept, supported, agent, path } = detail;
  const request = { id, resource, watcher, parameters, accept, supported, agent, path, body };
  return { event, request, dialog, expiresAt, maxRate, suppress, kind: kind ?? undefined };
}

function preferencesOf({ parameters, accept, supported, agent, path }: Preferences): Preferences {
  return { parameters, accept, supported, agent, path };
}

/** For two requests of one subscription. One `parameters` object means the same shared preferences. */
export function isSameRequest(a: SubscriptionRequest, b: SubscriptionRequest): boolean {
  return (a.parameters === b.parameters && a.body === b.body) || isDeepStrictEqual(a, b);
}

const CONTACT_OR_EVENT = /\n(?:contact|m|event|o)[ \t]*:/i;

/**
 * The record after a 2xx to a NOTIFY, which can move the remote target and, with an Event field,
 * change the rate (RFC 6446 §5.1). It is the same object if nothing changes.
 */
export function followResponse(
  record: SubscriptionRecord,
  response: SipMessage,
  millisecondsLeft: number,
): SubscriptionRecord {
  if (!CONTACT_OR_EVENT.test(response.head)) return record;
  const dialog = followContact(record.dialog, response);
  const event = response.header('event');
  const asked = event === undefined ? NaN : maxRateOf(parseParameterised(event).parameters);
  const maxRate = Number.isNaN(asked) ? record.maxRate : grantRate(asked, millisecondsLeft / 1000);
  if (dialog === record.dialog && maxRate === record.maxRate) return record;
  return { ...record, dialog, maxRate };
}

/** Phones of one make have equal preferences, so their subscriptions share one copy in memory. */
export class SharedPreferences {
  readonly #known = new LRUCache<string, Preferences>({ max: 256 });

  /** The copy is made from JSON, so that it keeps no part of a message alive. */
  share(record: SubscriptionRecord): SubscriptionRecord {
    const key = JSON.stringify(preferencesOf(record.request));
    let shared = this.#known.get(key);
    if (!shared) this.#known.set(key, (shared = JSON.parse(key) as Preferences));
    const { id, resource, watcher, body } = record.request;
    const { parameters, accept, supported, agent, path } = shared;
    const request = { id, resource, watcher, parameters, accept, supported, agent, path, body };
    const { event, dialog, expiresAt, maxRate, suppress, kind } = record;
    return { event, request, dialog, expiresAt, maxRate, suppress, kind };
  }
}
