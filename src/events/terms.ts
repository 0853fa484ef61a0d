import { LRUCache } from 'lru-cache';
import { type Dialog, isPortable } from '../sip/dialog.js';
import type { SubscriptionRow } from '../store/subscriptions.js';
import type { Interest } from './package.js';

/** What the last SUBSCRIBE settled: all of a subscription that outlives the process. */
export interface Terms {
  readonly event: string;
  readonly interest: Interest;
  readonly dialog: Dialog;
  readonly expiresAt: number;
  /** Notifications a second (RFC 6446). */
  readonly maxRate?: number | undefined;
  /** The entity tag of Suppress-If-Match, if it matched (RFC 5839). */
  readonly suppress?: string | undefined;
  /** That of the first feed. */
  readonly kind?: string | undefined;
}

type Wishes = Pick<Interest, 'parameters' | 'accept' | 'supported' | 'agent'>;

/** The JSON in a row. It is a stored format: add to it, but change nothing. */
interface Detail extends Pick<Terms, 'dialog' | 'maxRate' | 'suppress'>, Wishes {
  readonly body?: { type: string; charset?: string | undefined; base64: string } | undefined;
}

export function toRow(terms: Terms, reserved: number): SubscriptionRow {
  const { event, dialog, expiresAt, maxRate, suppress, kind = null, interest } = terms;
  const { id, resource, watcher, body: sent } = interest;
  const body = sent && {
    type: sent.type,
    charset: sent.charset,
    base64: Buffer.from(sent.bytes).toString('base64'),
  };
  const stored: Detail = { dialog, maxRate, suppress, ...wishesOf(interest), body };
  const portable = isPortable(dialog) ? 1 : 0;
  const detail = JSON.stringify(stored);
  return { id, resource, event, watcher, expiresAt, reserved, portable, kind, detail };
}

export function fromRow(row: SubscriptionRow): Terms {
  const { id, resource, event, watcher, expiresAt, kind } = row;
  const detail = JSON.parse(row.detail) as Detail;
  const { dialog, maxRate, suppress, body: stored } = detail;
  const body = stored && {
    type: stored.type,
    charset: stored.charset,
    bytes: new Uint8Array(Buffer.from(stored.base64, 'base64')),
  };
  const { parameters, accept, supported, agent } = detail;
  const interest = { id, resource, watcher, parameters, accept, supported, agent, body };
  return { event, interest, dialog, expiresAt, maxRate, suppress, kind: kind ?? undefined };
}

function wishesOf({ parameters, accept, supported, agent }: Wishes): Wishes {
  return { parameters, accept, supported, agent };
}

/** A copy that shares no memory with the request it was read from, which can then be freed. */
export function detached(terms: Terms): Terms {
  return fromRow(toRow(terms, 0));
}

/** Phones of one make all ask for the same, so their subscriptions can share one copy of it. */
export class SharedWishes {
  readonly #known = new LRUCache<string, Wishes>({ max: 256 });

  share(terms: Terms): Terms {
    const own = wishesOf(terms.interest);
    const key = JSON.stringify(own);
    const wishes = this.#known.get(key);
    if (!wishes) this.#known.set(key, own);
    return wishes ? { ...terms, interest: { ...terms.interest, ...wishes } } : terms;
  }
}
