import type { SipRequest } from './message/request.js';
import { type Header, Refusal, type SipResponse } from './message/response.js';

export type Handler = (request: SipRequest) => Promise<SipResponse>;

/** The checks that every request passes, in the order of RFC 3261 §8.2, and OPTIONS. */
export class UserAgentServer {
  readonly #handlers = new Map<string, Handler>();
  /** The option tags that Require may name. */
  readonly extensions = new Set<string>();
  /** May answer a request, or refuse it, before the checks and the handlers run. */
  interceptor: ((request: SipRequest) => SipResponse | undefined) | undefined;

  /** `capabilities` are the further header fields of a 200 to OPTIONS (RFC 3261 §11.2). */
  constructor(capabilities: () => readonly Header[]) {
    this.on('OPTIONS', async () => ({
      status: 200,
      headers: [this.#allow(), ['Supported', [...this.extensions].join(', ')], ...capabilities()],
    }));
  }

  on(method: string, handler: Handler): void {
    this.#handlers.set(method, handler);
  }

  handle(request: SipRequest): Promise<SipResponse> {
    const intercepted = this.interceptor?.(request);
    if (intercepted) return Promise.resolve(intercepted);
    const handler = this.#handlers.get(request.method);
    if (!handler) {
      throw new Refusal(405, 'This is a presence server: it routes no calls or messages', {
        headers: [this.#allow()],
      });
    }
    if (!/^(sips?|pres|tel):/i.test(request.uri)) {
      throw new Refusal(416, 'The Request-URI must be a sip, sips, pres or tel URI');
    }
    const unknown = request.message
      .list('require')
      .filter((tag) => !this.extensions.has(tag.toLowerCase()));
    if (unknown.length > 0) {
      throw new Refusal(420, 'A required extension is not supported', {
        headers: [['Unsupported', unknown.join(', ')]],
      });
    }
    return handler(request);
  }

  #allow(): Header {
    return ['Allow', [...this.#handlers.keys(), 'CANCEL', 'ACK'].join(', ')];
  }
}
