// What `createServer(...).controls` offers. This file has no imports: consumers compile it.

/** Picks subscriptions: those that agree with every field that is given. */
export interface SubscriptionMatch {
  /** Who is watched. */
  readonly uri?: string;
  readonly watcher?: string;
  /** The event package, such as `presence`. */
  readonly event?: string;
}

export interface ChosenAnswer {
  /** From 200 to 699. */
  readonly status: number;
  readonly reason?: string;
  /** Further fields, such as `Retry-After`. */
  readonly headers?: Readonly<Record<string, string | number>>;
  /** Only requests of this method, and to this address, get the answer. */
  readonly method?: string;
  readonly uri?: string;
  /** How many requests get the answer; 1 by default. */
  readonly times?: number;
}

/**
 * Faults for testing a client's recovery. A control resolves to the number of subscriptions or
 * publications that it touched, and rejects if there is none, so that no test passes by mistake.
 */
export interface TestControls {
  /** The next NOTIFY counts as delivered, but is not sent. */
  dropNextNotify(match?: SubscriptionMatch): Promise<number>;
  /** The next NOTIFY has a version one higher than the watcher expects. */
  skipVersion(match?: SubscriptionMatch): Promise<number>;
  /** Ends subscriptions now, with `terminated;reason=timeout`. */
  expireSubscription(match?: SubscriptionMatch): Promise<number>;
  /** The state stays, but the next PUBLISH that names its entity tag gets 412. */
  forgetEntityTag(match: { readonly uri: string }): Promise<number>;
  /** The next request gets this answer and has no effect. */
  answerWith(answer: ChosenAnswer): Promise<void>;
  /** Cancels the drops and answers that are still pending. */
  reset(): Promise<void>;
}
