import type { SubscriptionRequest } from '../events/package.js';
import { qualityOf } from '../sip/message/headers.js';
import { Refusal } from '../sip/message/response.js';

/** For a package with one format, which is also its default (RFC 6665 §4.1.2.1). */
export function requireAccept({ accept }: SubscriptionRequest, type: string): void {
  if (!accept || qualityOf(accept, type) > 0) return;
  throw new Refusal(406, `Accept must admit ${type}`, { headers: [['Accept', type]] });
}
