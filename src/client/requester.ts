import { Core, TransportState, type Transport, type URI, type UserAgent } from 'sip.js';
import { Digest, randomToken } from './digest.js';
import { admitTelUris } from './tel.js';
import { parseUri } from './uri.js';

export interface Body {
  readonly contentType: string;
  readonly content: string;
}

/** The far end of a dialog (RFC 3261 §12). */
export interface Remote {
  readonly tag: string;
  readonly target: URI;
  readonly routeSet: string[];
}

/** Enough for a proxy and a server, each with a first challenge and a stale one. */
const MAX_CHALLENGES = 4;

/** The error for a lost connection. `NodeTransport` may know that its URL is to blame. */
export function connectionLost({ urlError }: Transport & { urlError?: Error | undefined }): Error {
  return urlError ?? new Error('The connection to the server was lost');
}

/** Sends requests that share a Call-ID and a From tag, one at a time. */
export class Requester {
  readonly callId = randomToken();
  readonly localTag = randomToken();
  readonly #digest: Digest;
  readonly #from: URI;
  #cseq = 0;

  constructor(
    private readonly userAgent: UserAgent,
    private readonly method: string,
    private readonly to: URI,
    /** Gives up a request before its transaction times out. */
    private readonly signal?: AbortSignal,
  ) {
    this.#from = parseUri(userAgent.configuration.uri);
    if (to.scheme === 'tel' || this.#from.scheme === 'tel') admitTelUris(userAgent.transport);
    this.#digest = new Digest(userAgent);
  }

  /** Gives the final response after any challenges. Rejects when none comes. */
  async send(
    headers: readonly string[],
    body?: Body,
    remote?: Remote,
  ): Promise<Core.IncomingResponseMessage> {
    const { userAgent, method, to, callId, localTag } = this;
    const target = remote?.target ?? to;
    const challenges: number[] = [];
    for (;;) {
      const credentials = await this.#digest.headers(method, target.toRaw());
      const request = userAgent.userAgentCore.makeOutgoingRequestMessage(
        method,
        target,
        this.#from,
        to,
        {
          callId,
          fromTag: localTag,
          cseq: ++this.#cseq,
          ...(remote && { toTag: remote.tag, routeSet: remote.routeSet }),
        },
        [...headers, ...credentials],
        body && { ...body, contentDisposition: 'render' },
      );
      const response = await transact(userAgent, request, this.signal);
      const status = response.statusCode;
      if (status !== 401 && status !== 407) return response;
      const challenge = this.#digest.acceptChallenge(response);
      if (!challenge || challenges.length === MAX_CHALLENGES) return response;
      if (challenges.includes(status) && !challenge.stale) return response;
      challenges.push(status);
    }
  }
}

export function isSuccess({ statusCode = 0 }: Core.IncomingResponseMessage): boolean {
  return statusCode >= 200 && statusCode < 300;
}

/** A sip.js client that passes 401 and 407 to its caller instead of answering the challenge. */
class PlainClient extends Core.UserAgentClient {
  protected override authenticationGuard(): boolean {
    return true;
  }
}

function transact(
  { transport, userAgentCore }: UserAgent,
  request: Core.OutgoingRequestMessage,
  signal: AbortSignal | undefined,
): Promise<Core.IncomingResponseMessage> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const noAnswer = (): Error => new Error(`${request.method} got no answer`);
    const stopListening = (): void => {
      transport.stateChange.removeListener(onTransport);
      signal?.removeEventListener('abort', onAbort);
    };
    const onFinal = ({ message }: Core.IncomingResponse): void => {
      stopListening();
      // sip.js reports a timeout or a failed write as a response that has no text.
      if (message.data) resolve(message);
      else reject(message.statusCode === 408 ? noAnswer() : connectionLost(transport));
    };
    const giveUp = (error: Error): void => {
      stopListening();
      userAgentCore.userAgentClients.delete(client.transaction.id + request.method);
      client.dispose();
      reject(error);
    };
    const onAbort = (): void => giveUp(noAnswer());
    // Left alone, sip.js would wait 32 s for an answer on a connection that is gone.
    const onTransport = (state: TransportState): void => {
      if (state === TransportState.Disconnected) giveUp(connectionLost(transport));
    };
    const client = new PlainClient(Core.NonInviteClientTransaction, userAgentCore, request, {
      onAccept: onFinal,
      onRedirect: onFinal,
      onReject: onFinal,
    });
    transport.stateChange.addListener(onTransport);
    signal?.addEventListener('abort', onAbort);
  });
}
