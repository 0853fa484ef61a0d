import type { Interest } from '../events/package.js';
import { qualityOf } from '../sip/headers.js';
import { Refusal } from '../sip/response.js';

/** For a package with one format, which is also its default (RFC 6665 §4.1.2.1). */
export function requireAccept({ accept }: Interest, type: string): void {
  if (!accept || qualityOf(accept, type) > 0) return;
  throw new Refusal(406, `Accept must admit ${type}`, { headers: [['Accept', type]] });
}
