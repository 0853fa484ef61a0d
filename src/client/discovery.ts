// Asks a server whether it takes partial PIDF (RFC 5264 §4.1). Trying a diff is not safe, because
// Kamailio answers 200 to one and ignores it.
import { URI, type UserAgent } from 'sip.js';
import { PIDF_DIFF_TYPE } from '../pidf/names.js';
import { refusal } from './errors.js';
import { mediaTypeOf } from './events/copy.js';
import { isSuccess, Requester } from './requester.js';

const ANSWER_SECONDS = 2;

/** Resolves to the reason to send plain PIDF, if there is one. Rejects if the connection fails. */
export async function objectionToDiffs(
  userAgent: UserAgent,
  presentity: URI,
): Promise<string | undefined> {
  // A proxy would pass an OPTIONS for the user to the user's phone, so the domain is asked.
  const { scheme, host, port } = presentity;
  const target = scheme === 'tel' ? presentity : new URI(scheme, '', host, port);
  const timeout = new AbortController();
  const timer = setTimeout(() => timeout.abort(), ANSWER_SECONDS * 1000);
  try {
    const response = await new Requester(userAgent, 'OPTIONS', target, timeout.signal).send([]);
    if (!isSuccess(response)) return refusal(response).message;
    const listed = (name: string): string[] =>
      response.getHeaders(name).flatMap((field) => field.split(',').map((item) => item.trim()));
    // A tel URI has no domain, so a phone may answer, whose Accept is about NOTIFY.
    if (response.hasHeader('Allow') && !listed('Allow').includes('PUBLISH'))
      return 'The answer to OPTIONS does not allow PUBLISH';
    if (listed('Accept').some(isPidfDiff)) return undefined;
    return `The server does not list ${PIDF_DIFF_TYPE}`;
  } catch (error) {
    if (!userAgent.isConnected()) throw error;
    return 'OPTIONS got no answer';
  } finally {
    clearTimeout(timer);
  }
}

/** A wildcard does not count, since servers send one whatever they understand. */
function isPidfDiff(range: string): boolean {
  return mediaTypeOf(range) === PIDF_DIFF_TYPE && !/;\s*q\s*=\s*0(\.0*)?\s*(;|$)/i.test(range);
}
