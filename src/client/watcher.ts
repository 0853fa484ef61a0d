import type { URI, UserAgent } from 'sip.js';
import { PIDF_DIFF_TYPE, PIDF_TYPE } from '../pidf/names.js';
import { RESOURCE_LISTS_TYPE } from '../xcap/names.js';
import { abortable, type AbortOptions } from './abort.js';
import { asError, callBack } from './errors.js';
import type { Copy } from './events/copy.js';
import { DIALOG_TYPE, dialogCopy, type DialogUpdate } from './events/dialog.js';
import {
  isList,
  LIST_TYPES,
  ListCopy,
  type ListMember,
  type ListChanges,
  recipientList,
} from './events/list.js';
import {
  MESSAGE_SUMMARY_TYPE,
  messageSummaryCopy,
  type MessageSummaryUpdate,
} from './events/message-summary.js';
import { presenceCopy, type PresenceUpdate } from './events/presence.js';
import { WINFO_TYPE, winfoCopy, type WinfoUpdate } from './events/winfo.js';
import {
  Subscription,
  type Notification,
  type SubscriberOptions,
  type SubscriptionOptions,
} from './subscription.js';
import { parseUri } from './uri.js';

/** The event packages that can be watched, each with what its updates hold. */
export interface Updates {
  presence: PresenceUpdate;
  'presence.winfo': WinfoUpdate;
  dialog: DialogUpdate;
  'message-summary': MessageSummaryUpdate;
}

export interface WatcherOptions<
  Event extends keyof Updates = 'presence',
> extends SubscriberOptions {
  /** The event package, `presence` by default. */
  readonly event?: Event;
  /** Whether to ask for presence as diffs. True by default. */
  readonly partial?: boolean;
  /** Whom to watch, as a list sent in the request. The watcher's URI is then the list server's. */
  readonly members?: readonly (string | URI)[];
  /** At most this many NOTIFYs a second (RFC 6446). It may be a fraction. */
  readonly maxRate?: number;
  /** A `filter-set` document (RFC 4661). */
  readonly filter?: string;
  /** Called for every document that arrives, also for an unchanged one after a refresh. */
  readonly onUpdate?: (update: Updates[Event]) => void;
  /** A member has joined or left the list, or has another name or subscription state. */
  readonly onMember?: (member: ListMember<Updates[Event]>) => void;
}

type CopyFactory<Event extends keyof Updates> = (isInList: boolean) => Copy<Updates[Event]>;

const PACKAGES: {
  readonly [Event in keyof Updates]: { type: string; copy: CopyFactory<Event> };
} = {
  presence: { type: PIDF_TYPE, copy: presenceCopy },
  'presence.winfo': { type: WINFO_TYPE, copy: winfoCopy },
  dialog: { type: DIALOG_TYPE, copy: dialogCopy },
  'message-summary': { type: MESSAGE_SUMMARY_TYPE, copy: messageSummaryCopy },
};

/** Keeps a copy of a resource's state up to date, or of each member's if it is a list. */
export class Watcher<Event extends keyof Updates = 'presence'> {
  readonly #subscription: Subscription;
  readonly #createCopy: CopyFactory<Event>;
  #copy: Copy<Updates[Event]> | undefined;
  #list: ListCopy<Updates[Event]> | undefined;
  #latest: Updates[Event] | undefined;
  #failuresInARow = 0;

  constructor(
    userAgent: UserAgent,
    resource: string | URI,
    private readonly options: WatcherOptions<Event> = {},
  ) {
    const event = options.event ?? ('presence' as Event);
    if (!Object.hasOwn(PACKAGES, event)) {
      throw new TypeError(`event must be one of ${Object.keys(PACKAGES).join(', ')}`);
    }
    const { type, copy } = PACKAGES[event];
    const diffs = event === 'presence' && options.partial !== false ? [PIDF_DIFF_TYPE] : [];
    this.#createCopy = copy;
    this.#subscription = new Subscription(userAgent, resource, {
      ...options,
      ...bodyOf(options),
      event: event + rateParameter(options.maxRate),
      // Any URI may turn out to be a list (RFC 4662 §4.1), so the list types are always accepted.
      accept: [...diffs, type, ...LIST_TYPES],
      headers: ['Supported: eventlist', ...(options.headers ?? [])],
      onNotify: (notification) => this.#receive(notification),
    });
  }

  /** The last good update. Undefined until there is one, as while the subscription is pending. */
  get latest(): Updates[Event] | undefined {
    return this.#latest;
  }

  /** Undefined unless the resource has turned out to be a list. */
  get members(): readonly ListMember<Updates[Event]>[] | undefined {
    return this.#list?.members;
  }

  /**
   * Resolves once a NOTIFY confirms the subscription. Rejects if it is refused for good. An abort
   * before then stops the watcher.
   */
  async start({ signal }: AbortOptions = {}): Promise<void> {
    signal?.throwIfAborted();
    return abortable(this.#subscription.start(), signal, () => void this.stop());
  }

  /** Unsubscribes. Never rejects. */
  stop(): Promise<void> {
    return this.#subscription.stop();
  }

  #receive({ first, contentType, body }: Notification): void {
    if (first) {
      this.#copy = undefined;
      this.#list?.restart();
    }
    if (body === '') return;
    const { members, updates, error: cause } = this.#apply(contentType, body);
    this.#latest = updates.at(-1) ?? this.#latest;
    for (const member of members) callBack(() => this.options.onMember?.(member));
    for (const update of updates) callBack(() => this.options.onUpdate?.(update));
    if (cause) {
      const error = new Error(`A NOTIFY could not be applied: ${cause.message}`, { cause });
      this.#subscription.resynchronize(error, this.#failuresInARow++);
    } else if (updates.length > 0) this.#failuresInARow = 0;
  }

  #apply(contentType: string, body: string): ListChanges<Updates[Event]> {
    const changes: ListChanges<Updates[Event]> = { members: [], updates: [] };
    if (isList(contentType)) {
      this.#list ??= new ListCopy(() => this.#createCopy(true));
      this.#list.receive(contentType, body, changes);
      return changes;
    }
    this.#list = undefined;
    try {
      const update = (this.#copy ??= this.#createCopy(false)).receive(contentType, body);
      if (update) changes.updates.push(update);
    } catch (error) {
      changes.error = asError(error);
    }
    return changes;
  }
}

function bodyOf({
  members,
  filter,
}: Pick<WatcherOptions, 'members' | 'filter'>): Pick<SubscriptionOptions, 'body' | 'initial'> {
  if (filter !== undefined) {
    if (members) throw new TypeError('A SUBSCRIBE carries either members or a filter');
    return { body: { contentType: 'application/simple-filter+xml', content: filter } };
  }
  if (!members) return {};
  const content = recipientList(members.map((member) => parseUri(member).toString()));
  // RFC 5367 §3.2: a refresh does not repeat the list.
  const headers = ['Require: recipient-list-subscribe', 'Content-Disposition: recipient-list'];
  return { initial: { headers, body: { contentType: RESOURCE_LISTS_TYPE, content } } };
}

/** RFC 6446 §9.2 allows two digits before the point and ten after it. */
function rateParameter(maxRate: number | undefined): string {
  if (maxRate === undefined) return '';
  const rate = maxRate.toFixed(10);
  if (!(Number(rate) > 0 && Number(rate) < 100)) {
    throw new RangeError(`maxRate must be above 0 and below 100, not ${maxRate}`);
  }
  return `;max-rate=${rate.replace(/\.?0+$/, '')}`;
}
