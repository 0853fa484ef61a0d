import { EventEmitter } from 'node:events';
import { KeyedMutex } from '../../runtime/keyed-mutex.js';
import { randomToken } from '../../runtime/token.js';
import { readBody } from '../../sip/message/body.js';
import type { DialogSender } from '../../sip/dialog/sender.js';
import {
  belongsTo,
  contactOn,
  createDialog,
  type Dialog,
  refreshDialog,
} from '../../sip/dialog/dialog.js';
import { grantExpires } from '../../sip/message/expires.js';
import { parseMediaRange } from '../../sip/message/headers.js';
import { malformed, requestedExpires, type SipRequest } from '../../sip/message/request.js';
import { type Header, Refusal, type SipResponse } from '../../sip/message/response.js';
import { isToken } from '../../sip/message/syntax.js';
import { SubscriptionTable } from '../../store/tables/subscriptions.js';
import { type EventContext, eventOf, resourceOf } from '../context.js';
import type { Notified } from './notify-sender.js';
import type { EventPackage, SubscriptionRequest, TerminationReason } from '../package.js';
import { grantRate, maxRateOf } from './rate.js';
import { SendQueue } from './send-queue.js';
import type { Subscription } from './subscription.js';
import { Subscriptions } from './subscriptions.js';
import { detached, fromRow, type SubscriptionRecord } from './record.js';

interface NotifierLimits {
  readonly maxSubscriptions: number;
  /** Seconds. */
  readonly minNotifyInterval: number;
}

/** The record that a SUBSCRIBE asks for, and the seconds that it is granted. */
interface Offer {
  readonly record: SubscriptionRecord;
  readonly expires: number;
}

/** Each is kept for the life of the subscription. */
const MAX_RANGES = 64;

/** The notifier of RFC 6665: SUBSCRIBE, for any package. All checks precede any change. */
export class Notifier extends EventEmitter<{ notified: [Notified] }> {
  readonly packages = new Map<string, EventPackage>();
  readonly subscriptions: Subscriptions;
  readonly #table: SubscriptionTable;
  readonly #mutex = new KeyedMutex();

  constructor(
    private readonly context: EventContext<NotifierLimits>,
    sender: DialogSender,
  ) {
    super();
    const { clock, log, database, limits } = context;
    this.#table = new SubscriptionTable(database);
    this.subscriptions = new Subscriptions({
      clock,
      log,
      database,
      sender,
      table: this.#table,
      mutex: this.#mutex,
      queue: new SendQueue(),
      packages: this.packages,
      minInterval: limits.minNotifyInterval * 1000,
      notified: (event) => this.emit('notified', event),
    });
  }

  register(eventPackage: EventPackage): void {
    this.packages.set(eventPackage.event, eventPackage);
  }

  subscribe(request: SipRequest): Promise<SipResponse> {
    // One dialog holds one subscription, so our tag names both.
    const tag = request.to.parameters.get('tag');
    const id = tag || randomToken();
    return this.#mutex.run(id, () =>
      tag ? this.#refresh(id, request) : this.#create(id, request),
    );
  }

  /** Ends a subscription, on whichever node it is. False if there is none. */
  async end(id: string, reason: TerminationReason): Promise<boolean> {
    const subscription = await this.#mutex.run(
      id,
      async () => this.subscriptions.get(id) ?? this.#claim(id),
    );
    if (!subscription?.isStored) return false;
    await subscription.end(reason);
    return true;
  }

  async #create(id: string, request: SipRequest): Promise<SipResponse> {
    const { serves, identify, limits } = this.context;
    const resource = resourceOf(request, serves);
    const { address: watcher } = await identify(request);
    const offer = this.#read(request, { id, resource, watcher }, () => createDialog(request, id));
    if (this.subscriptions.countOf(watcher) >= limits.maxSubscriptions) {
      throw new Refusal(403, `A watcher may have ${limits.maxSubscriptions} subscriptions`);
    }
    const subscription = this.subscriptions.add(offer.record);
    try {
      const response = await this.#accept(subscription, offer, request);
      if (!response) throw noSubscription();
      // RFC 3261 §12.1.1.
      const routes = offer.record.dialog.routeSet.map((route): Header => ['Record-Route', route]);
      return { ...response, headers: [...routes, ...(response.headers ?? [])], toTag: id };
    } catch (error) {
      subscription.release();
      throw error;
    }
  }

  async #refresh(id: string, request: SipRequest): Promise<SipResponse> {
    const { address } = await this.context.identify(request);
    // If the one in memory has moved to another node meanwhile, the second round brings it back.
    for (let round = 0; round < 2; round++) {
      const known = this.subscriptions.get(id);
      const row = known || !isToken(id) ? undefined : await this.#table.find(id);
      const record = known?.isStored ? known.record : row && fromRow(row);
      const offer = this.#readRefresh(request, address, record);
      const subscription = known ?? (await this.#claim(id));
      const response = subscription && (await this.#accept(subscription, offer, request));
      if (response) return response;
    }
    throw noSubscription();
  }

  async #claim(id: string): Promise<Subscription | undefined> {
    const row = await this.#table.claim(id);
    if (!row) return undefined;
    const subscription = this.subscriptions.restore(row);
    // Should the request that brought it here fail, the watcher is told all the same.
    subscription.outbox.oweAfter(1000, 'change');
    return subscription;
  }

  #readRefresh(request: SipRequest, sender: string, before: SubscriptionRecord | undefined): Offer {
    const isLive = before && before.expiresAt > this.context.clock.now();
    if (!isLive || !belongsTo(request, before.dialog)) throw noSubscription();
    if (sender !== before.request.watcher)
      throw new Refusal(403, 'Another user opened this dialog');
    const dialog = refreshDialog(before.dialog, request);
    const { field } = eventOf(request, this.packages);
    if (
      field.value !== before.event ||
      field.parameters.get('id') !== before.request.parameters.id
    ) {
      // RFC 6665 §4.5.2.
      throw new Refusal(403, 'A dialog holds one subscription: begin a new one', {
        reason: 'Dialog Sharing Not Supported',
      });
    }
    return this.#read(request, before.request, () => dialog);
  }

  #read(
    request: SipRequest,
    {
      id,
      resource,
      watcher,
      body,
    }: Pick<SubscriptionRequest, 'id' | 'resource' | 'watcher' | 'body'>,
    dialogOf: () => Dialog,
  ): Offer {
    const { clock, limits } = this.context;
    const { message } = request;
    const { field, found } = eventOf(request, this.packages);
    const { 'max-rate': _, ...parameters } = Object.fromEntries(field.parameters);
    const maxRate = maxRateOf(field.parameters);
    if (Number.isNaN(maxRate) || !isToken(parameters.id ?? 'none')) malformed('Event');
    const expires = grantExpires(requestedExpires(request), found.defaultExpires, limits);
    const tags = [...message.list('supported'), ...message.list('require')];
    const accept = message.header('accept') === undefined ? undefined : message.list('accept');
    if (accept && accept.length > MAX_RANGES)
      throw new Refusal(513, `Accept may list ${MAX_RANGES} types`);
    const sent = readBody(message, found.bodyTypes ?? [], limits.maxMessageSize);
    const interest: SubscriptionRequest = {
      id,
      resource,
      watcher,
      parameters,
      accept: accept?.map(parseMediaRange),
      supported:
        found.extensions?.filter((tag) => tags.some((each) => each.toLowerCase() === tag)) ?? [],
      agent: message.header('user-agent')?.slice(0, 40),
      body: sent && body && found.amend ? found.amend(body, sent) : (sent ?? body),
    };
    const record = detached({
      event: found.event,
      request: interest,
      dialog: dialogOf(),
      expiresAt: clock.now() + expires * 1000,
      maxRate: grantRate(maxRate, expires),
      suppress: message.header('suppress-if-match') || undefined,
    });
    return { record, expires };
  }

  async #accept(
    subscription: Subscription,
    { record, expires }: Offer,
    { flow }: SipRequest,
  ): Promise<SipResponse | undefined> {
    const result = await subscription.accept(record, flow, expires === 0);
    if (result === 'lost') return undefined;
    return {
      status: result === 'suppressed' ? 204 : 200,
      headers: [
        ['Expires', expires],
        contactOn(flow, record.dialog),
        ...(subscription.source?.headers ?? []),
      ],
    };
  }
}

function noSubscription(): Refusal {
  return new Refusal(481, 'There is no such subscription: it has ended or expired', {
    reason: 'Subscription Does Not Exist',
  });
}
