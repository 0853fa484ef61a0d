// The life of a subscription at the notifier (RFC 6665 §4.2). docs/architecture.md has the diagram.

/**
 * - `initial`: the first SUBSCRIBE is not yet committed.
 * - `live`: the usual state.
 * - `suspended`: a NOTIFY failed, and the next one waits for the back-off timer or a refresh.
 * - `resyncing`: after a restart or a back-off, full state is sent in the background.
 * - `terminating`: the row is gone, and the final NOTIFY is still to be delivered.
 * - `terminated`: this node has forgotten the subscription.
 */
export type SubscriptionState =
  'initial' | 'live' | 'suspended' | 'resyncing' | 'terminating' | 'terminated';

export type SubscriptionEvent =
  'subscribed' | 'notify-accepted' | 'notify-failed' | 'retry-due' | 'row-removed' | 'released';

/** The state after `event`. An event that does not apply to `state` changes nothing. */
export function transition(state: SubscriptionState, event: SubscriptionEvent): SubscriptionState {
  switch (event) {
    case 'subscribed':
      return state === 'initial' || isStored(state) ? 'live' : state;
    case 'notify-accepted':
      return state === 'resyncing' ? 'live' : state;
    case 'notify-failed':
      return isStored(state) ? 'suspended' : state;
    case 'retry-due':
      return state === 'suspended' ? 'resyncing' : state;
    case 'row-removed':
      return isStored(state) ? 'terminating' : state;
    case 'released':
      return 'terminated';
  }
}

/** Whether the subscription has a row in the database. */
export function isStored(state: SubscriptionState): boolean {
  return state === 'live' || state === 'resyncing' || state === 'suspended';
}

/** Whether a NOTIFY may be sent. */
export function canNotify(state: SubscriptionState): boolean {
  return state === 'live' || state === 'resyncing' || state === 'terminating';
}
