import { z } from 'zod';
import type { Domains } from '../auth/domains.js';
import type { Compositor } from '../events/publish/compositor.js';
import type { Notifier } from '../events/subscribe/notifier.js';
import type { Subscription } from '../events/subscribe/subscription.js';
import type { Clock } from '../runtime/clock.js';
import type { SipRequest } from '../sip/message/request.js';
import { Refusal, type SipResponse } from '../sip/message/response.js';
import { isToken } from '../sip/message/syntax.js';
import type { UserAgentServer } from '../sip/uas.js';
import { addressOnWire } from '../sip/message/uri.js';
import { ADDRESS, ApiError, check } from './input.js';
import type { ChosenAnswer, SubscriptionMatch, TestControls } from './test-controls.js';

const TOKEN = z.string().refine(isToken, 'must be a SIP token');
const LINE = z.string().regex(/^[ -~]*$/, 'must be one line of ASCII');

export const MATCH = z.strictObject({
  uri: ADDRESS.optional(),
  watcher: ADDRESS.optional(),
  event: TOKEN.optional(),
});
export const PUBLISHER = z.strictObject({ uri: ADDRESS });
export const ANSWER = z.strictObject({
  status: z.int().min(200).max(699),
  reason: LINE.optional(),
  headers: z.record(TOKEN, z.union([LINE, z.number()])).default({}),
  method: TOKEN.toUpperCase().optional(),
  uri: ADDRESS.optional(),
  times: z.int().min(1).default(1),
});

const MAX_ANSWERS = 1000;

interface Controlled {
  readonly uas: UserAgentServer;
  readonly compositor: Compositor;
  readonly notifier: Notifier;
  readonly clock: Clock;
  readonly domains: Domains;
}

export class Controls implements TestControls {
  #answers: z.output<typeof ANSWER>[] = [];

  constructor(private readonly server: Controlled) {}

  async dropNextNotify(match?: SubscriptionMatch): Promise<number> {
    const subscriptions = this.#matching(match);
    for (const subscription of subscriptions) subscription.dropsNextNotify = true;
    return subscriptions.length;
  }

  async skipVersion(match?: SubscriptionMatch): Promise<number> {
    const subscriptions = this.#matching(match);
    for (const { builder } of subscriptions) builder.skip();
    return subscriptions.length;
  }

  async expireSubscription(match?: SubscriptionMatch): Promise<number> {
    const termination = { cause: 'administrator', reason: 'timeout' } as const;
    const ending = this.#matching(match).map((each) => each.terminate(termination));
    return (await Promise.all(ending)).length;
  }

  async forgetEntityTag(match: { readonly uri: string }): Promise<number> {
    const { compositor, clock, domains } = this.server;
    const uri = domains.resolve(check(PUBLISHER, match).uri);
    let count = 0;
    for (const publications of compositor.packages.values()) {
      for (const publication of await publications.list(uri)) {
        const expires = Math.ceil((publication.expiresAt - clock.now()) / 1000);
        await publications.update(uri, publication, expires);
        count++;
      }
    }
    if (count === 0) throw new ApiError(404, `${uri} has no publication`);
    return count;
  }

  async answerWith(answer: ChosenAnswer): Promise<void> {
    if (this.#answers.length >= MAX_ANSWERS) {
      throw new ApiError(429, `${MAX_ANSWERS} answers are waiting already: reset the controls`);
    }
    this.#answers.push(check(ANSWER, answer));
    this.server.uas.interceptor = (request) => this.#answer(request);
  }

  async reset(): Promise<void> {
    this.#answers = [];
    for (const each of this.server.notifier.subscriptions.stored()) each.dropsNextNotify = false;
  }

  #matching(match: SubscriptionMatch = {}): Subscription[] {
    const { uri, watcher, event } = check(MATCH, match);
    const found = [...this.server.notifier.subscriptions.stored()].filter(
      ({ record }) =>
        this.#admitsAddress(uri, record.request.resource) &&
        this.#admitsAddress(watcher, record.request.watcher) &&
        admits(event, record.event),
    );
    if (found.length === 0) throw new ApiError(404, 'No subscription matches');
    return found;
  }

  #answer(request: SipRequest): SipResponse | undefined {
    // Within a dialog the Request-URI is our Contact, and only To still names the presentity.
    const addresses = [request.uri, request.to.uri].map(addressOnWire);
    const answer = this.#answers.find(
      ({ method, uri }) =>
        admits(method, request.method) &&
        addresses.some((address) => this.#admitsAddress(uri, address)),
    );
    if (!answer) return undefined;
    if (--answer.times === 0) this.#answers.splice(this.#answers.indexOf(answer), 1);
    const { status, reason } = answer;
    const headers = Object.entries(answer.headers);
    if (status < 300) return { status, reason, headers };
    throw new Refusal(status, 'A test control chose this status', { reason, headers });
  }

  #admitsAddress(wanted: string | undefined, address: string | undefined): boolean {
    const { domains } = this.server;
    return admits(wanted && domains.resolve(wanted), address && domains.resolve(address));
  }
}

function admits(wanted: string | undefined, value: string | undefined): boolean {
  return wanted === undefined || wanted === value;
}
