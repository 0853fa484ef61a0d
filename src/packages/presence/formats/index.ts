import type { SubscriptionRequest } from '../../../events/package.js';
import { qualityOf } from '../../../sip/message/headers.js';
import { Refusal } from '../../../sip/message/response.js';
import type { BodyFormat } from './body-format.js';
import { cpimPidf } from './cpim-pidf.js';
import { pidf } from './pidf.js';
import { pidfDiff } from './pidf-diff.js';
import { xpidf } from './xpidf.js';

/** Every format, in the order in which this server's Accept fields list them. */
export const FORMATS: readonly BodyFormat[] = [pidf, pidfDiff, xpidf, cpimPidf];

/** Breaks ties between formats that a watcher ranks equally (RFC 5263 §4.3). */
const PREFERRED = [pidfDiff, pidf, xpidf, cpimPidf];
/** Old Polycom firmware offers PIDF, and cannot read it. */
const PREFERRED_FOR_POLYCOM = [xpidf, ...PREFERRED];

/** The format for a watcher, or a 406. A wildcard in Accept stands for PIDF alone. */
export function negotiate({ accept, agent = '' }: SubscriptionRequest): BodyFormat {
  if (!accept) return pidf;
  const quality = (format: BodyFormat): number =>
    format === pidf
      ? qualityOf(accept, pidf.type)
      : (accept.find(({ type }) => type === format.type)?.q ?? 0);
  const candidates = /^polycom/i.test(agent) ? PREFERRED_FOR_POLYCOM : PREFERRED;
  const best = candidates.reduce((one, other) => (quality(other) > quality(one) ? other : one));
  if (quality(best) > 0) return best;
  throw new Refusal(406, `Accept must admit ${pidf.type}`, {
    headers: [['Accept', FORMATS.map(({ type }) => type).join(', ')]],
  });
}
