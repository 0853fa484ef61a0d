import { PresenceCopy, type PresenceForm } from '../../pidf/copy.js';
import type { Presence } from '../../pidf/model.js';
import { utf8Length } from '../../pidf/partial.js';
import type { Arrival, Copy } from './copy.js';

export interface PresenceUpdate extends Arrival {
  readonly presence: Presence;
  /** The whole document in plain PIDF, even if a diff was received. */
  readonly xml: string;
  /** The form of the body that was received. Plain PIDF has no `version`. */
  readonly form: PresenceForm;
  readonly version?: number;
}

export function presenceCopy(): Copy<PresenceUpdate> {
  const copy = new PresenceCopy();
  return {
    receive(contentType, body) {
      const receipt = copy.receive(contentType, body);
      if (receipt.outcome === 'failed') throw receipt.error;
      if (receipt.outcome === 'stale') return undefined;
      const { outcome: _, ...state } = receipt;
      return { ...state, bytes: utf8Length(body) };
    },
  };
}
