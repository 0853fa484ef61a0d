import type { SubscriptionRequest } from '../../events/package.js';
import { Refusal } from '../../sip/message/response.js';

/** Bounds each watcher's list members, since every member is a virtual subscription. */
export class MemberQuota {
  readonly #totalByWatcher = new Map<string, number>();
  /**
   * The number of members in each open list, by subscription id. During a refresh a subscription
   * has both its old and its new list open. Only one will stay, so only the longer counts.
   */
  readonly #listsBySubscription = new Map<string, ReadonlyMap<SubscriptionRequest, number>>();

  constructor(private readonly limit: number) {}

  /** Sets how many members the list of `request` has, 0 once it is closed. Throws a Refusal. */
  set(request: SubscriptionRequest, members: number): void {
    const { id, watcher } = request;
    const before = this.#listsBySubscription.get(id) ?? new Map<SubscriptionRequest, number>();
    const after = new Map(before).set(request, members);
    if (members === 0) after.delete(request);
    const total = (this.#totalByWatcher.get(watcher) ?? 0) + longest(after) - longest(before);
    if (total > this.limit) {
      throw new Refusal(403, `The lists of one watcher may have ${this.limit} members`);
    }
    if (after.size > 0) this.#listsBySubscription.set(id, after);
    else this.#listsBySubscription.delete(id);
    if (total > 0) this.#totalByWatcher.set(watcher, total);
    else this.#totalByWatcher.delete(watcher);
  }
}

function longest(lists: ReadonlyMap<SubscriptionRequest, number>): number {
  return Math.max(0, ...lists.values());
}
