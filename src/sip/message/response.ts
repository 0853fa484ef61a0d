import { quote } from './syntax.js';

/** A field's name and value. The value is a Latin-1 string without line ends. */
export type Header = readonly [name: string, value: string | number];

/** A body to send. Text goes out as UTF-8. */
export interface Content {
  readonly type: string;
  readonly text: string;
}

/** A handler's response. The stack adds the header fields that are copied from the request. */
export interface SipResponse {
  readonly status: number;
  readonly reason?: string | undefined;
  readonly headers?: readonly Header[] | undefined;
  readonly content?: Content | undefined;
  /** The tag for To, if the response creates a dialog. */
  readonly toTag?: string | undefined;
}

const MAX_WARNING_LENGTH = 300;

/** An error response that any layer may throw. The error message is sent as a Warning field. */
export class Refusal extends Error implements SipResponse {
  override readonly name = 'Refusal';
  readonly reason: string | undefined;
  readonly headers: readonly Header[];
  readonly content: Content | undefined;

  constructor(
    readonly status: number,
    message: string,
    details: Omit<SipResponse, 'status' | 'toTag'> & { cause?: unknown } = {},
  ) {
    super(message, { cause: details.cause });
    this.reason = details.reason;
    this.content = details.content;
    // The ellipsis tells `redact` that the last word may be a URI that has lost its end.
    const text =
      message.length > MAX_WARNING_LENGTH
        ? `${message.slice(0, MAX_WARNING_LENGTH - 1)}…`
        : message;
    const warning = `399 presenced ${quote(text)}`;
    this.headers = [...(details.headers ?? []), ['Warning', warning]];
  }
}

/** Retry-After is random, so that clients that were refused together do not return together. */
function retryAfter(): number {
  return 1 + Math.floor(Math.random() * 5);
}

export function serviceUnavailable(message: string, seconds = retryAfter()): Refusal {
  return new Refusal(503, message, { headers: [['Retry-After', seconds]] });
}

const overloadedBySeconds: Refusal[] = [];

/** These refusals are shared, because making an Error costs more than the rest of refusing. */
export function overloaded(): Refusal {
  const seconds = retryAfter();
  return (overloadedBySeconds[seconds] ??= serviceUnavailable('The server is overloaded', seconds));
}

const REASONS: Readonly<Record<number, string>> = {
  200: 'OK',
  204: 'No Notification',
  400: 'Bad Request',
  401: 'Unauthorized',
  403: 'Forbidden',
  404: 'Not Found',
  405: 'Method Not Allowed',
  406: 'Not Acceptable',
  408: 'Request Timeout',
  412: 'Conditional Request Failed',
  413: 'Request Entity Too Large',
  415: 'Unsupported Media Type',
  416: 'Unsupported URI Scheme',
  420: 'Bad Extension',
  421: 'Extension Required',
  423: 'Interval Too Brief',
  480: 'Temporarily Unavailable',
  481: 'Call/Transaction Does Not Exist',
  482: 'Loop Detected',
  488: 'Not Acceptable Here',
  489: 'Bad Event',
  500: 'Server Internal Error',
  503: 'Service Unavailable',
  505: 'Version Not Supported',
  513: 'Message Too Large',
};

export function reasonFor(status: number): string {
  return REASONS[status] ?? 'Refused';
}
