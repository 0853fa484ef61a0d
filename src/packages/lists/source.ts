import type {
  EventPackage,
  StateSource,
  SubscriptionRequest,
  Snapshot,
  TerminationReason,
} from '../../events/package.js';
import type { Domains } from '../../auth/domains.js';
import { Refusal } from '../../sip/message/response.js';
import { addressOfRecord } from '../../sip/message/uri.js';
import { RESOURCE_LISTS_TYPE } from '../../xcap/names.js';
import type { DocumentSource } from '../../xcap/source.js';
import { type Entry, flatten, type FlattenLimits } from './flatten.js';
import { Member, memberId } from './member.js';
import type { MemberQuota } from './member-quota.js';
import type { SharedLists } from './shared.js';
import { ListState } from './state.js';

export interface ListContext {
  readonly documents: DocumentSource;
  readonly sharedLists: SharedLists;
  readonly domains: Domains;
  readonly limits: FlattenLimits & {
    /** Seconds. */
    readonly listBatchTime: number;
    readonly maxSubscriptions: number;
    readonly maxQueuedBytes: number;
  };
}

export interface ListHost extends ListContext {
  /** The package of the members. */
  readonly inner: EventPackage;
  readonly quota: MemberQuota;
}

/** A list subscription (RFC 4662). It keeps one source of the inner package open per member. */
export class ListSource implements StateSource {
  readonly kind = 'list';
  readonly headers = [['Require', 'eventlist']] as const;
  readonly event: string | undefined;
  readonly minInterval: number;
  readonly #list: ListState;
  /** The members whose snapshot must be taken again. */
  readonly #stale = new Set<Member>();
  /** As `FlatList.addresses`. Undefined until the list has been read to its end. */
  #addresses: readonly string[] | undefined;
  #isEdited = false;
  #isClosed = false;
  #state: Snapshot['state'] = 'active';
  /** Snapshots are taken one at a time, so that an older one never replaces a newer. */
  #turn: Promise<unknown> = Promise.resolve();

  static async open(
    host: ListHost,
    request: SubscriptionRequest,
    changed: () => void,
  ): Promise<ListSource> {
    const source = new ListSource(host, request, changed);
    try {
      await source.#readList();
      return source;
    } catch (error) {
      source.close();
      throw error;
    }
  }

  private constructor(
    private readonly host: ListHost,
    private readonly request: SubscriptionRequest,
    private readonly changed: () => void,
  ) {
    this.minInterval = host.limits.listBatchTime * 1000;
    // Linphone 5.1 needs `Event: Presence` for a list, and compares cid with the whole Content-ID.
    const isLinphone = host.inner.event === 'presence' && /linphone/i.test(request.agent ?? '');
    this.event = isLinphone ? 'Presence' : undefined;
    this.#list = new ListState(request.resource, isLinphone);
    host.documents.watchUser(request.watcher, this.#edited);
    host.sharedLists.changes.observers.add(this.#sharedListEdited);
  }

  async snapshot(): Promise<Snapshot> {
    const catchUp = () => this.#catchUp();
    await (this.#turn = this.#turn.then(catchUp, catchUp));
    const list = this.#list;
    return {
      state: this.#state,
      etag: () => list.etag(),
      deliver: (full, version, room = this.host.limits.maxQueuedBytes / 2) => {
        const body = list.deliver(full, version, room);
        if (list.hasNews) this.changed();
        return body;
      },
    };
  }

  async whenKnown(): Promise<void> {
    await Promise.all(
      [...this.#list.members.values()].map(async ({ source }) => source?.whenKnown?.()),
    );
  }

  lastBodyLost(): void {
    for (const { source } of this.#list.members.values()) source?.lastBodyLost?.();
  }

  close(reason?: TerminationReason): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    this.host.documents.unwatchUser(this.request.watcher, this.#edited);
    this.host.sharedLists.changes.observers.delete(this.#sharedListEdited);
    this.host.quota.set(this.request, 0);
    // Why the list ended says nothing about its members, so each one just ends with `timeout`.
    for (const { source } of this.#list.members.values()) source?.close(reason && 'timeout');
  }

  readonly #edited = (): void => {
    this.#isEdited = true;
    this.changed();
  };

  readonly #sharedListEdited = (address: string): void => {
    if (this.#addresses?.includes(address) ?? true) this.#edited();
  };

  async #catchUp(): Promise<void> {
    if (this.#isEdited && !this.#isClosed) {
      this.#isEdited = false;
      try {
        await this.#readList();
        this.#state = 'active';
      } catch (error) {
        if (!(error instanceof Refusal)) {
          this.#isEdited = true;
          throw error;
        }
        this.#state = error.status === 403 ? 'rejected' : 'noresource';
      }
    }
    if (this.#isClosed) return;
    const members = [...this.#stale];
    this.#stale.clear();
    try {
      const snapshots = await Promise.all(members.map(async ({ source }) => source?.snapshot()));
      members.forEach((member, index) => this.#list.update(member, snapshots[index]));
    } catch (error) {
      for (const member of members) this.#stale.add(member);
      throw error;
    }
  }

  /** Opens the members that are new and closes those that have left. A failure changes nothing. */
  async #readList(): Promise<void> {
    const { inner, quota } = this.host;
    this.#addresses = undefined;
    const { name, entries, addresses } = await flatten(this.request, inner.event, this.host);
    this.#addresses = addresses;
    const before = this.#list.members;
    const members = new Map<string, Member>();
    if (this.#isClosed) return;
    // Until the edit is done, the quota must cover both the old members and the new ones.
    quota.set(this.request, Math.max(before.size, entries.length));
    try {
      for (const entry of entries) {
        const member = before.get(entry.uri) ?? (await this.#join(entry));
        members.set(entry.uri, member);
        if (this.#isClosed) return this.#dismiss(members.values(), before);
      }
    } catch (error) {
      this.#dismiss(members.values(), before);
      if (!this.#isClosed) quota.set(this.request, before.size);
      throw error;
    }
    quota.set(this.request, members.size);
    for (const entry of entries) {
      const member = before.get(entry.uri);
      if (member?.rename(entry)) this.#stale.add(member);
    }
    this.#dismiss(this.#list.replace(name, members), members);
  }

  /** The subscriber is the watcher, so each member's own rules decide what is seen. */
  async #join(entry: Entry): Promise<Member> {
    const { inner, domains } = this.host;
    const { id, resource, body } = this.request;
    const member = new Member(entry);
    if (entry.address && domains.canWatch(entry.address)) {
      const request = {
        ...this.request,
        id: memberId(id, entry.uri),
        resource: entry.address,
        list: addressOfRecord(resource),
        body: body?.type === RESOURCE_LISTS_TYPE ? undefined : body,
      };
      try {
        member.source = await inner.open(request, () => {
          if (member.state === 'deactivated') return;
          this.#stale.add(member);
          this.changed();
        });
      } catch (error) {
        // Any other refusal is about the request, and would be the same for every member.
        if (!(error instanceof Refusal && [403, 404].includes(error.status))) throw error;
        if (error.status === 403) member.state = 'rejected';
      }
    }
    this.#stale.add(member);
    return member;
  }

  #dismiss(members: Iterable<Member>, kept: ReadonlyMap<string, Member>): void {
    for (const member of members) {
      if (kept.has(member.uri)) continue;
      member.state = 'deactivated';
      member.source?.close('timeout');
      this.#stale.delete(member);
    }
  }
}
