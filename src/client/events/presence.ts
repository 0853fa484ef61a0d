import { PresenceCopy, type PresenceForm } from '../../pidf/copy.js';
import type { Presence } from '../../pidf/model.js';
import { PIDF_DIFF_TYPE, PIDF_TYPE } from '../../pidf/names.js';
import { utf8Length } from '../../pidf/partial.js';
import type { Arrival, Copy } from './copy.js';

export interface PresenceUpdate extends Arrival {
  readonly presence: Presence;
  /** The whole document in plain PIDF, even if a diff was received. */
  readonly xml: string;
  /** The form of the body that was received. Plain PIDF has no `version`. */
  readonly form: PresenceForm;
  readonly version?: number;
  /** How many more bytes of body plain PIDF would have taken. A loss is negative. */
  readonly savedBytes: number;
}

export function presenceCopy(isInList = false): Copy<PresenceUpdate> {
  // The body of a list also holds each part's media type, which is longer for partial PIDF.
  const overhead = isInList ? PIDF_DIFF_TYPE.length - PIDF_TYPE.length : 0;
  const copy = new PresenceCopy();
  return {
    receive(contentType, body) {
      const receipt = copy.receive(contentType, body);
      if (receipt.outcome === 'failed') throw receipt.error;
      if (receipt.outcome === 'stale') return undefined;
      const { outcome: _, ...state } = receipt;
      const bytes = utf8Length(body);
      const savedBytes = state.form === 'pidf' ? 0 : utf8Length(state.xml) - bytes - overhead;
      return { ...state, bytes, savedBytes };
    },
  };
}
