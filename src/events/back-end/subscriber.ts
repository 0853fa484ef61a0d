import { EventEmitter } from 'node:events';
import { ChangeListeners } from '../../runtime/change-listeners.js';
import { type Clock, repeat, type Timer } from '../../runtime/clock.js';
import { KeyedMutex } from '../../runtime/keyed-mutex.js';
import type { Log } from '../../runtime/log.js';
import type { DialogSender } from '../../sip/dialog/sender.js';
import type { Flow } from '../../sip/flow.js';
import type { SipRequest } from '../../sip/message/request.js';
import type { SipResponse } from '../../sip/message/response.js';
import { domainOf } from '../../sip/message/uri.js';
import { type Database, warnUnlessUnavailable } from '../../store/database.js';
import type { Interest } from '../../store/interest.js';
import {
  type BackEndKey,
  BackEndTable,
  type ListedBackEnd,
} from '../../store/tables/back-end-subscriptions.js';
import { noSubscription } from '../context.js';
import { STORAGE_RETRY } from '../subscribe/subscription.js';
import { UpstreamClient } from './client.js';
import type { Copy, CopyFormat } from './copy.js';
import { BackEndLog } from './log.js';
import { MissedNotifies } from './missed-notifies.js';
import { subscriptionStateOf } from './on-notify.js';
import type { Path } from './path.js';
import { copyOf, type Fault, fromRow, idInTag, idOf } from './record.js';
import { type BackEndHost, BackEndSubscription } from './subscription.js';
import type { Upstream } from './upstream.js';

export interface SubscriberContext {
  readonly clock: Clock;
  readonly log: Log;
  readonly database: Database;
  readonly limits: BackEndHost['limits'];
  readonly upstreams: readonly Upstream[];
}

interface SubscriberEvents {
  /** A NOTIFY with a body of this many bytes has been committed. */
  notified: [domain: string, bytes: number];
  faulted: [domain: string, fault: Fault];
}

/** Rows that are restored or adopted with one query. */
const PAGE = 64;

/** The subscriber of RFC 6665: this server's back-end subscriptions, for any package. */
export class Subscriber extends EventEmitter<SubscriberEvents> {
  /** Keyed by domain. */
  readonly clients: ReadonlyMap<string, UpstreamClient>;
  readonly table: BackEndTable;
  readonly missed: MissedNotifies;
  readonly #packages = new Map<
    string,
    { format: CopyFormat; changes: ChangeListeners; interest: Interest }
  >();
  /** The subscriptions that this node holds, or that its watchers use. */
  readonly #byId = new Map<string, BackEndSubscription>();
  readonly #host: BackEndHost;
  readonly #log: BackEndLog;
  #retry: Timer | undefined;
  #adopter: Timer | undefined;
  #isStopped = false;

  constructor(
    private readonly context: SubscriberContext,
    sender: DialogSender,
  ) {
    super();
    const { clock, log, database, limits, upstreams } = context;
    this.clients = new Map(
      upstreams.map((upstream) => [upstream.domain, new UpstreamClient(upstream, sender, clock)]),
    );
    this.table = new BackEndTable(database);
    this.#log = new BackEndLog(log, clock);
    this.missed = new MissedNotifies(clock, async (tag) => {
      const key = await this.#keyOf(tag);
      return (key && this.#open(key)?.missedNotify(tag)) ?? true;
    });
    this.#host = {
      clock,
      database,
      limits,
      table: this.table,
      mutex: new KeyedMutex(),
      isStopped: () => this.#isStopped,
      copyChanged: (key) => this.#tell(key),
      faulted: (key, fault) => {
        this.#log.faulted(key, fault);
        this.emit('faulted', domainOf(key.resource) ?? '', fault);
      },
      failed: (key, error) => this.#isStopped || this.#log.failed(key, error),
      ended: (key, cause) => this.#log.ended(key, cause),
      // A forgotten subscription may call this again, when a new one already has its id.
      forget: (each) => this.#byId.get(each.id) === each && this.#byId.delete(each.id),
    };
  }

  /** Returns the listeners for changes of the package's copies, keyed by `copyKey`. */
  register(format: CopyFormat): ChangeListeners {
    const { event } = format;
    const keyOf = (address: string): BackEndKey => {
      const [resource = '', watcher = ''] = address.split(' ');
      return { resource, event, watcher };
    };
    const interest = this.context.database.interest(`back_end_subscriptions ${event}`, {
      needs: (address) => changes.isWatched(address) || this.#byId.has(idOf(keyOf(address))),
      changed: (address) => this.#changedElsewhere(keyOf(address)),
    });
    const changes: ChangeListeners = new ChangeListeners((address) => {
      if (this.upstreamOf(keyOf(address).resource)) interest.add(address);
    });
    this.#packages.set(event, { format, changes, interest });
    return changes;
  }

  upstreamOf(resource: string): Upstream | undefined {
    // Every SUBSCRIBE asks, so a server without upstreams is spared parsing the address.
    if (this.clients.size === 0) return undefined;
    return this.clients.get(domainOf(resource) ?? '')?.upstream;
  }

  /** Keeps a back-end subscription alive for a watcher, until the result is called. */
  hold(key: BackEndKey, path: Path): () => void {
    const subscription = this.#open(key);
    subscription?.hold(path);
    return () => subscription?.release(path);
  }

  /** Reads a copy without subscribing to it. */
  async read(key: BackEndKey): Promise<Copy> {
    const id = idOf(key);
    const known = this.#byId.get(id);
    if (known) return known.read();
    const row = await this.table.find(id);
    return copyOf(row && fromRow(row), this.context.clock.now());
  }

  /** RFC 6665 §4.1.3. The To tag cannot be guessed, so a NOTIFY that has it needs no credentials. */
  async notify(request: SipRequest): Promise<SipResponse> {
    // The last NOTIFY, which answers an unsubscribe, finds no row any more.
    const client = this.clients.get(domainOf(request.from.uri) ?? '');
    const isLast = subscriptionStateOf(request).state === 'terminated';
    if (isLast && client?.hasEnded(request.callId)) return { status: 200 };
    const key = await this.#keyOf(request.to.parameters.get('tag') ?? '');
    const subscription = key && this.#open(key);
    if (!subscription) throw noSubscription();
    const response = await subscription.notify(request);
    this.emit('notified', domainOf(key.resource) ?? '', request.message.body.length);
    return response;
  }

  connectionClosed(flow: Flow): void {
    if (![...this.clients.values()].some((client) => client.hasUsed(flow))) return;
    for (const subscription of this.#byId.values()) subscription.connectionClosed(flow);
  }

  /** Restores this node's rows, and from then on follows what other nodes do. */
  start(): void {
    const { database, clock } = this.context;
    database.on('changed', (change) => {
      if (change.table === 'back_end_subscriptions') this.#changedElsewhere(change);
    });
    database.on('resync', () => {
      for (const subscription of this.#byId.values()) void subscription.reread();
      for (const { changes } of this.#packages.values()) changes.tellAll();
      void this.#restore();
    });
    if (database.shared && this.clients.size > 0)
      this.#adopter = repeat(clock, 1000, () => this.#adopt());
    void this.#restore();
  }

  /** Sends nothing more. The rows stay for the next start, or for another node. */
  stop(): void {
    this.#isStopped = true;
    this.#retry?.cancel();
    this.#adopter?.cancel();
    for (const subscription of this.#byId.values()) subscription.stop();
    for (const client of this.clients.values()) client.close();
    this.missed.stop();
    this.#log.close();
  }

  async #keyOf(localTag: string): Promise<BackEndKey | undefined> {
    const id = this.clients.size > 0 ? idInTag(localTag) : undefined;
    return id === undefined ? undefined : (this.#byId.get(id)?.key ?? this.table.find(id));
  }

  /** Undefined unless the settings call for such a subscription. */
  #open({ resource, event, watcher }: BackEndKey): BackEndSubscription | undefined {
    const key = { resource, event, watcher };
    const known = this.#byId.get(idOf(key));
    if (known) return known;
    const client = this.clients.get(domainOf(resource) ?? '');
    const { format, interest } = this.#packages.get(event) ?? {};
    if (!format || client?.upstream.isShared !== (watcher === '')) return undefined;
    interest?.add(copyKey(key));
    const subscription = new BackEndSubscription(this.#host, key, client, format);
    this.#byId.set(subscription.id, subscription);
    return subscription;
  }

  #changedElsewhere(key: BackEndKey): void {
    const known = this.#byId.get(idOf(key));
    if (known) void known.reread();
    else this.#tell(key);
  }

  #tell(key: BackEndKey): void {
    this.#packages.get(key.event)?.changes.tell(copyKey(key));
  }

  async #restore(): Promise<void> {
    const { clock, log } = this.context;
    try {
      for (let after: string | undefined = ''; after !== undefined && !this.#isStopped;) {
        const rows: ListedBackEnd[] = await this.table.owned({ after, limit: PAGE });
        await Promise.all(rows.map((row) => this.#takeUp(row)));
        after = rows[PAGE - 1]?.id;
      }
    } catch (error) {
      if (this.#isStopped) return;
      warnUnlessUnavailable(log, 'Cannot read the stored back-end subscriptions', error);
      this.#retry?.cancel();
      this.#retry = clock.after(STORAGE_RETRY, () => void this.#restore());
    }
  }

  /** Takes over the subscriptions of dead nodes. */
  async #adopt(): Promise<void> {
    const { database, log } = this.context;
    try {
      while (!this.#isStopped && database.leaseEpoch !== undefined) {
        const rows = await this.table.adopt(PAGE);
        if (rows.length === 0) break;
        await Promise.all(rows.map((row) => this.#takeUp(row)));
      }
    } catch (error) {
      if (this.#isStopped) return;
      warnUnlessUnavailable(log, 'Cannot take over back-end subscriptions', error);
    }
  }

  async #takeUp(row: ListedBackEnd): Promise<void> {
    const subscription = this.#open(row);
    if (subscription) await subscription.reread();
    else if (await this.table.remove(row.id, row.etag)) this.#log.ended(row, 'no-upstream');
  }
}

/** For a shared subscription this is the address of the resource. */
export function copyKey({ resource, watcher }: Omit<BackEndKey, 'event'>): string {
  return watcher ? `${resource} ${watcher}` : resource;
}
