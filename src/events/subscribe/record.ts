import { LRUCache } from 'lru-cache';
import { type Dialog, isPortable } from '../../sip/dialog/dialog.js';
import type { SubscriptionRow } from '../../store/tables/subscriptions.js';
import type { SubscriptionRequest } from '../package.js';

/** What the last SUBSCRIBE settled: all of a subscription that outlives the process. */
export interface SubscriptionRecord {
  readonly event: string;
  readonly request: SubscriptionRequest;
  readonly dialog: Dialog;
  readonly expiresAt: number;
  /** Notifications a second (RFC 6446). */
  readonly maxRate?: number | undefined;
  /** The entity tag of Suppress-If-Match, if it matched (RFC 5839). */
  readonly suppress?: string | undefined;
  /** That of the first source. */
  readonly kind?: string | undefined;
}

type Preferences = Pick<SubscriptionRequest, 'parameters' | 'accept' | 'supported' | 'agent'>;

/** The JSON in a row. It is a stored format: add to it, but change nothing. */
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
  const { parameters, accept, supported, agent } = detail;
  const request = { id, resource, watcher, parameters, accept, supported, agent, body };
  return { event, request, dialog, expiresAt, maxRate, suppress, kind: kind ?? undefined };
}

function preferencesOf({ parameters, accept, supported, agent }: Preferences): Preferences {
  return { parameters, accept, supported, agent };
}

/** A copy that shares no memory with the request it was read from, which can then be freed. */
export function detached(record: SubscriptionRecord): SubscriptionRecord {
  return fromRow(toRow(record, 0));
}

/** Phones of one make all ask for the same, so their subscriptions can share one copy of it. */
export class SharedPreferences {
  readonly #known = new LRUCache<string, Preferences>({ max: 256 });

  share(record: SubscriptionRecord): SubscriptionRecord {
    const own = preferencesOf(record.request);
    const key = JSON.stringify(own);
    const preferences = this.#known.get(key);
    if (!preferences) this.#known.set(key, own);
    return preferences ? { ...record, request: { ...record.request, ...preferences } } : record;
  }
}
