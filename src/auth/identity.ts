import type { SipRequest } from '../sip/request.js';

/** Who is asking. */
export interface Identity {
  /** An address of record, as `addressOfRecord` spells it. */
  readonly address: string;
  /** May act for others: a trusted proxy or PBX, or anybody while authentication is off. */
  readonly trusted: boolean;
}

/** Rejects with a Refusal, such as a challenge, unless it knows who sent the request. */
export type Identify = (request: SipRequest) => Promise<Identity>;
