/** A kind of state whose changes reach only the nodes that ask. SQL triggers use these names. */
export type Subject =
  | `publications ${string}`
  | `back_end_subscriptions ${string}`
  | 'documents'
  | 'bindings'
  | 'watchers';

/** A part of the server that keeps state of one subject in memory, by address. */
export interface InterestHolder {
  /** Polled. Once it returns false, the node gets no more notifications for the address. */
  needs(address: string): boolean;
  /** The state may have changed without a `changed` event, so it must be read again. */
  changed(address: string): void;
}

export interface Interest {
  /** Every read issued from now on is followed by a `changed` event if another node outdates it. */
  add(address: string): void;
}
