import { unzipSync } from 'node:zlib';
import { detach } from '../../runtime/detach.js';
import { messageOf } from '../../runtime/log.js';
import type { SipMessage } from './message.js';
import { Refusal } from './response.js';
import { fromWire, parseParameterised } from './syntax.js';

/** A body that was received, with any content coding undone. */
export interface Body {
  /** The media type in lower case, without parameters. */
  readonly type: string;
  readonly charset?: string | undefined;
  readonly bytes: Uint8Array;
}

export const ACCEPT_ENCODING = 'identity, deflate, gzip';

/** Reads the body, if there is one. A type outside `types` is refused with 415 (RFC 3261 §8.2.3). */
export function readBody(
  message: SipMessage,
  types: readonly string[],
  maxSize: number,
): Body | undefined {
  if (message.body.length === 0) return undefined;
  const { value, parameters } = parseParameterised(message.header('content-type') ?? '');
  const type = value.toLowerCase();
  if (!types.includes(type)) {
    const problem = type
      ? `A body of type ${fromWire(value)} is not understood`
      : 'Content-Type is missing';
    throw new Refusal(415, problem, { headers: [['Accept', types.join(', ')]] });
  }
  return { type, charset: parameters.get('charset'), bytes: decode(message, maxSize) };
}

/** A copy that shares no memory with the message, so that the message is freed. */
export function detachBody({ type, charset, bytes }: Body): Body {
  return { type: detach(type), charset: charset && detach(charset), bytes: new Uint8Array(bytes) };
}

function decode(message: SipMessage, maxSize: number): Uint8Array {
  const coding = message.list('content-encoding').join().toLowerCase();
  if (coding === '' || coding === 'identity') return message.body;
  if (coding !== 'deflate' && coding !== 'gzip') {
    throw new Refusal(
      415,
      `The content coding ${fromWire(message.header('content-encoding') ?? '')} is not understood`,
      {
        headers: [['Accept-Encoding', ACCEPT_ENCODING]],
      },
    );
  }
  try {
    return unzipSync(message.body, { maxOutputLength: maxSize });
  } catch (error) {
    if (error instanceof RangeError)
      throw new Refusal(413, `A body may inflate to ${maxSize} bytes`);
    throw new Refusal(400, `The body does not inflate: ${messageOf(error)}`);
  }
}
