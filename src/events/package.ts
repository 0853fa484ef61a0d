// What an event package gives the generic core (RFC 6665 §5.4, RFC 3903 §10).
import type { Body } from '../sip/message/body.js';
import type { MediaRange } from '../sip/message/headers.js';
import type { Content, Header } from '../sip/message/response.js';

export interface EventPackage {
  readonly event: string;
  /** Seconds, for a SUBSCRIBE without Expires. */
  readonly defaultExpires: number;
  /** The media types that the body of a SUBSCRIBE may have. */
  readonly bodyTypes?: readonly string[];
  /** The option tags that the package understands in Require. */
  readonly extensions?: readonly string[];
  /** The resource that a Request-URI with parameters names; by default its `address` of record. */
  resourceAt?(address: string, uri: string): Promise<string>;
  /** `listener` gets the id of each subscription whose resource changed kind, as into a list. */
  onReplaced?(listener: (id: string) => void): void;
  /** Merges a refresh's body into the kept one, instead of replacing it. May throw a Refusal. */
  amend?(kept: Body, sent: Body): Body;
  /**
   * Begins to serve a watcher, or throws a Refusal. Also called for a stored subscription after a
   * restart, and for a refresh that changes the request. The source calls `changed` whenever the
   * state may have changed; the call is cheap, and a needless one does no harm.
   */
  open(request: SubscriptionRequest, changed: () => void): Promise<StateSource> | StateSource;
}

/** What a watcher asked for. It is stored with the subscription. */
export interface SubscriptionRequest {
  /** Identifies the subscription, and never changes. */
  readonly id: string;
  /** The address of record in the Request-URI. That of a list may have parameters after it. */
  readonly resource: string;
  /** The address of record of whoever subscribed. */
  readonly watcher: string;
  /** For a member of a resource list, the address of that list. Never stored. */
  readonly list?: string | undefined;
  /** The parameters of the Event field, other than `max-rate`. */
  readonly parameters: Readonly<Record<string, string>>;
  /** Undefined without an Accept field. */
  readonly accept?: readonly MediaRange[] | undefined;
  /** The package's `extensions` that Supported or Require named. */
  readonly supported: readonly string[];
  /** The beginning of User-Agent, for the sake of clients that read a standard their own way. */
  readonly agent?: string | undefined;
  /** For a SUBSCRIBE of another presenced: the upstreams that have been asked on its behalf. */
  readonly path?: readonly string[] | undefined;
  /** A refresh without a body keeps the previous body. */
  readonly body?: Body | undefined;
}

/** Supplies a resource's state to one watcher, and remembers what the watcher last received. */
export interface StateSource {
  /** A subscription stays with the kind of source that it began with (RFC 4662 §4.5). */
  readonly kind?: string;
  /** The package name for the Event field of NOTIFYs, if it differs from the registered name. */
  readonly event?: string | undefined;
  /** Header fields for the 200 and for every NOTIFY. */
  readonly headers?: readonly Header[];
  /** The least number of milliseconds between a NOTIFY and the next that reports a change. */
  readonly minInterval?: number;
  /** The resource as the watcher may see it now. Changes nothing. */
  snapshot(): Promise<Snapshot>;
  /** For a fetch: resolves when an upstream has sent the state, or after a short timeout. */
  whenKnown?(): Promise<void>;
  /** The last body may not have arrived. The next one will be asked for as full state. */
  lastBodyLost?(): void;
  /** `reason` is why the subscription ended; undefined if another source or node takes over. */
  close(reason?: TerminationReason): void;
}

/** RFC 6665 §4.1.3. */
export type TerminationReason = 'timeout' | 'rejected' | 'noresource' | 'deactivated' | 'probation';

export interface Snapshot {
  /** `rejected` and `noresource` end a subscription, or refuse a new one with 403 and 404. */
  readonly state: 'active' | 'pending' | 'rejected' | 'noresource';
  /** A token for the watcher's full view (RFC 5839 §6.1). Called only while active. */
  etag(): string;
  /**
   * The body that brings the watcher to this snapshot, which from now on counts as received;
   * undefined if nothing has changed. The body is full state with `full`, or from a new source.
   * `version` is the number of versioned bodies before this one, and jumps only with `full`.
   * Called only while active. A body longer than `room` bytes cannot be sent.
   */
  deliver(full: boolean, version: number, room?: number): Notification | undefined;
}

export interface Notification extends Content {
  /** Whether the body used up its version number. */
  readonly versioned?: boolean;
  /** Replaces the snapshot's entity tag, if the body brings the watcher only part of the way. */
  readonly etag?: string;
  /** For partial presence, the bytes saved against plain PIDF. A loss is negative. */
  readonly bytesSaved?: number;
}

/** A publication that a PUBLISH is about to modify. */
export interface CurrentState<State> {
  readonly etag: string;
  readonly state: State;
}

/** How a package reads what is published. `State` is the parsed form of a stored document. */
export interface PublicationFormat<State> {
  readonly event: string;
  readonly types: readonly string[];
  /** The shortest lifetime to grant, in seconds, in place of the server's. */
  readonly minExpires?: number;
  /**
   * The state after `body`, or a Refusal. `current` is absent for an initial publication; its
   * `state` may have to be parsed, so read `state` only when needed.
   */
  apply(body: Body, current: CurrentState<State> | undefined): State;
  /**
   * `write(apply(...))` on another thread, for large work. `document` is the current one, if any.
   * A format without this does such work in a `heavyTurn`.
   */
  applyOnThread?(resource: string, body: Body, document: string | undefined): Promise<string>;
  write(state: State): string;
  /** The reverse of `write`. */
  read(document: string): State;
}
