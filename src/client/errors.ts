import type { Core } from 'sip.js';

/** A final response other than 2xx. */
export class SipError extends Error {
  override readonly name = 'SipError';

  constructor(
    readonly status: number,
    message: string,
    /** Seconds, from `Retry-After`. */
    readonly retryAfter?: number,
  ) {
    super(message);
  }
}

/** The server URL has the wrong scheme, port or path, so that trying again cannot help. */
export class ServerUrlError extends Error {
  override readonly name = 'ServerUrlError';

  constructor(server: string, problem: string, likelyUrl: string) {
    super(`Cannot connect to ${server}: ${problem}; try ${likelyUrl}`);
  }
}

export function refusal(response: Core.IncomingResponseMessage): SipError {
  const { method, statusCode = 0, reasonPhrase = '' } = response;
  const warning = /"(.*)"/.exec(response.getHeader('Warning') ?? '')?.[1];
  return new SipError(
    statusCode,
    `${method} got ${statusCode} ${reasonPhrase}${warning ? ` (${warning})` : ''}`,
    secondsIn(response.getHeader('Retry-After')),
  );
}

/** Whether the same request may well succeed later. */
export function isTemporary({ status, retryAfter }: SipError): boolean {
  return retryAfter !== undefined || [480, 500, 502, 503, 504].includes(status);
}

/** The delta-seconds that a header or parameter value begins with. */
export function secondsIn(value: string | undefined): number | undefined {
  const digits = /^\d+/.exec(value ?? '')?.[0];
  return digits === undefined ? undefined : Math.min(Number(digits), 2 ** 32 - 1);
}

export function asError(thrown: unknown): Error {
  return thrown instanceof Error ? thrown : new Error(String(thrown));
}

/** Runs a user's callback. Any error is rethrown in a microtask, so the caller can finish. */
export function callBack(callback: () => void): void {
  try {
    callback();
  } catch (error) {
    queueMicrotask(() => {
      throw error;
    });
  }
}
