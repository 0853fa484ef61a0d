import type { SipRequest } from '../sip/message/request.js';
import { Refusal, type SipResponse } from '../sip/message/response.js';
import { parseParameterised } from '../sip/message/syntax.js';

/**
 * Answers a NOTIFY. Cisco and Linksys phones send `Event: keep-alive` to hold a NAT binding open,
 * which needs no credentials. Any other NOTIFY matches no subscription (RFC 6665 §4.1.3).
 */
export async function answerNotify({ message }: SipRequest): Promise<SipResponse> {
  const event = parseParameterised(message.header('event') ?? '').value;
  if (event.toLowerCase() === 'keep-alive') return { status: 200 };
  throw new Refusal(481, 'This server subscribes to nothing: send state with PUBLISH', {
    reason: 'Subscription Does Not Exist',
  });
}
