import { EventEmitter } from 'node:events';
import { KeyedMutex } from '../../runtime/keyed-mutex.js';
import { orderedToken } from '../../runtime/token.js';
import { belongsTo, contactOn, createDialog, refreshDialog } from '../../sip/dialog/dialog.js';
import type { DialogSender } from '../../sip/dialog/sender.js';
import type { SipRequest } from '../../sip/message/request.js';
import { type Header, Refusal, type SipResponse } from '../../sip/message/response.js';
import { isToken } from '../../sip/message/syntax.js';
import { SubscriptionTable } from '../../store/tables/subscriptions.js';
import { type EventContext, eventOf, noSubscription, resourceOf } from '../context.js';
import type { EventPackage, TerminationReason } from '../package.js';
import type { Notified } from './notify-sender.js';
import { type Offer, readOffer } from './offer.js';
import { fromRow, type SubscriptionRecord } from './record.js';
import { SendQueue } from './send-queue.js';
import type { Subscription } from './subscription.js';
import { SubscriptionLog } from './subscription-log.js';
import { Subscriptions } from './subscriptions.js';
import type { Termination } from './termination.js';

interface NotifierLimits {
  readonly maxSubscriptions: number;
  /** Seconds. */
  readonly minNotifyInterval: number;
  readonly notifyRetries: number;
}

interface NotifierEvents {
  notified: [Notified];
  terminated: [Termination, SubscriptionRecord];
}

/** The notifier of RFC 6665: SUBSCRIBE, for any package. All checks precede any change. */
export class Notifier extends EventEmitter<NotifierEvents> {
  readonly packages = new Map<string, EventPackage>();
  readonly subscriptions: Subscriptions;
  readonly #table: SubscriptionTable;
  readonly #mutex = new KeyedMutex();
  readonly #log: SubscriptionLog;

  constructor(
    private readonly context: EventContext<NotifierLimits>,
    dialogSender: DialogSender,
  ) {
    super();
    const { clock, log, database, limits } = context;
    this.#table = new SubscriptionTable(database);
    this.#log = new SubscriptionLog(log, clock);
    this.subscriptions = new Subscriptions(
      {
        clock,
        database,
        limits,
        dialogSender,
        table: this.#table,
        mutex: this.#mutex,
        queue: new SendQueue(),
        packages: this.packages,
        notified: (notified) => {
          this.#log.notified(notified);
          this.emit('notified', notified);
        },
        terminated: (record, termination) => {
          this.#log.terminated(record, termination);
          this.emit('terminated', termination, record);
        },
        failed: (record, error, delayed) => this.#log.failed(record, error, delayed),
      },
      log,
    );
  }

  register(eventPackage: EventPackage): void {
    this.packages.set(eventPackage.event, eventPackage);
    eventPackage.onReplaced?.((id) => void this.#deactivate(id));
  }

  start(): void {
    this.subscriptions.start();
  }

  /** Forgets all subscriptions. Their rows stay for the next start, or for another node. */
  stop(): void {
    this.subscriptions.close();
    this.#log.close();
  }

  subscribe(request: SipRequest): Promise<SipResponse> {
    // One dialog holds one subscription, so the local tag names both.
    const tag = request.to.parameters.get('tag');
    const id = tag || orderedToken(this.context.clock.now());
    return this.#mutex.run(id, () =>
      tag ? this.#refresh(id, request) : this.#create(id, request),
    );
  }

  /** Ends a subscription for an administrator, on whichever node it is. False if there is none. */
  async terminate(
    id: string,
    reason: TerminationReason,
    cause: Termination['cause'] = 'administrator',
  ): Promise<boolean> {
    const subscription = await this.#mutex.run(
      id,
      async () => this.subscriptions.get(id) ?? this.#claim(id),
    );
    if (!subscription?.isStored) return false;
    await subscription.terminate({ cause, reason });
    return true;
  }

  /** RFC 6665 §4.1.3: after `deactivated` the watcher subscribes again at once. */
  async #deactivate(id: string): Promise<void> {
    const subscription = await this.#mutex.run(id, async () => this.subscriptions.get(id));
    if (!subscription?.isStored) return;
    await subscription.terminate({ cause: 'resource-replaced', reason: 'deactivated' });
  }

  async #create(id: string, request: SipRequest): Promise<SipResponse> {
    const { context, packages } = this;
    const { identify, limits } = context;
    const address = resourceOf(request, context.domains);
    const { address: watcher } = await identify(request);
    const resource = request.uri.includes(';')
      ? ((await eventOf(request, packages).found.resourceAt?.(address, request.uri)) ?? address)
      : address;
    const dialogOf = () => createDialog(request, id);
    const offer = readOffer(context, packages, request, { id, resource, watcher }, dialogOf);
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
    // If the subscription in memory has moved to another node, the second round claims it back.
    for (let round = 0; round < 2; round++) {
      const known = this.subscriptions.get(id);
      const row = known || !isToken(id) ? undefined : await this.#table.find(id);
      const record = known?.isStored ? known.record : row && fromRow(row);
      const isLive = known ? known.timeLeft > 0 : row && row.expiresAt > this.context.clock.now();
      const offer = this.#readRefresh(request, address, isLive ? record : undefined);
      const subscription = known ?? (await this.#claim(id));
      const response = subscription && (await this.#accept(subscription, offer, request));
      if (response) return response;
    }
    throw noSubscription();
  }

  /** Moves a subscription to this node. */
  async #claim(id: string): Promise<Subscription | undefined> {
    const row = await this.#table.claim(id);
    if (!row) return undefined;
    const subscription = this.subscriptions.restore(row);
    // The watcher must hear from this node even if the request that caused the move now fails.
    subscription.scheduleAfter(1000, 'change');
    return subscription;
  }

  #readRefresh(request: SipRequest, sender: string, before: SubscriptionRecord | undefined): Offer {
    const { context, packages } = this;
    if (!before || !belongsTo(request, before.dialog)) throw noSubscription();
    // The watcher may have been stored before its host became an alias.
    if (
      sender !== before.request.watcher &&
      sender !== context.domains.resolve(before.request.watcher)
    )
      throw new Refusal(403, 'Another user opened this dialog');
    const dialog = refreshDialog(before.dialog, request);
    const { field } = eventOf(request, packages);
    if (
      field.value !== before.event ||
      field.parameters.get('id') !== before.request.parameters.id
    ) {
      // RFC 6665 §4.5.2.
      throw new Refusal(403, 'A dialog holds one subscription: begin a new one', {
        reason: 'Dialog Sharing Not Supported',
      });
    }
    return readOffer(context, packages, request, before.request, () => dialog);
  }

  /** Resolves to undefined if another node has taken the subscription. */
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
