import { EventEmitter } from 'node:events';
import type { EventPackage, Feed, Interest, TerminationReason } from '../../events/package.js';
import type { Publications } from '../../events/publications.js';
import type { Filter } from '../../pidf/filter/filter.js';
import { PIDF_DIFF_TYPE, PIDF_TYPE } from '../../pidf/names.js';
import { PresenceWriter } from '../../pidf/write.js';
import type { Clock } from '../../runtime/clock.js';
import type { Log } from '../../runtime/log.js';
import type { Body } from '../../sip/body.js';
import { type MediaRange, qualityOf } from '../../sip/headers.js';
import { Refusal } from '../../sip/response.js';
import type { DocumentSource } from '../../xcap/source.js';
import type { XmlDocument } from '../../xml/tree.js';
import { type Handling, outright } from '../policy/permissions.js';
import { type Authority, defaultPolicy } from '../policy/ruleset.js';
import { type FeedHost, PresenceFeed } from './feed.js';
import { amendFilters, FILTER_TYPE, FilterSet } from './filter-set.js';
import { type Observer, Presentity, type PresentitySources } from './presentity.js';
import { TreeCache } from './tree-cache.js';
import type { View } from './view.js';

export interface PresenceOptions {
  readonly documents: DocumentSource;
  readonly clock: Clock;
  readonly log: Log;
  readonly cacheSize: number;
  readonly defaultPolicy: Handling;
}

/** A user's rules, for another package that goes by them. */
export interface FollowedRules {
  authority(): Promise<Authority>;
  readonly close: () => void;
}

interface PresenceEvents {
  opened: [feed: PresenceFeed];
  pending: [feed: PresenceFeed];
  closed: [feed: PresenceFeed, reason: TerminationReason | undefined];
}

/** The presence event package (RFC 3856) with partial notification (RFC 5263). */
export class PresencePackage extends EventEmitter<PresenceEvents> implements EventPackage {
  readonly event = 'presence';
  readonly defaultExpires = 3600;
  readonly bodyTypes = [FILTER_TYPE];
  readonly #presentities = new Map<string, Presentity<PresenceFeed>>();
  /** The members of a list come with one and the same body. */
  readonly #filterSets = new WeakMap<Body, FilterSet>();
  readonly #sources: PresentitySources;
  readonly #host: FeedHost;

  constructor(
    readonly publications: Publications<XmlDocument>,
    options: PresenceOptions,
  ) {
    super();
    const trees = new TreeCache(options.cacheSize);
    const defaultProfile = { policy: defaultPolicy(options.defaultPolicy) };
    this.#sources = {
      ...options,
      publications,
      trees,
      defaultProfile,
      writer: new PresenceWriter(),
    };
    this.#host = {
      trees,
      hold: (feed) => void this.emit('pending', feed),
      leave: (feed, reason) => this.#leave(feed, reason),
    };
  }

  open(interest: Interest, changed: () => void): Feed {
    const { resource, accept } = interest;
    const isPartial = wantsPartial(accept);
    const filter = this.#filterOf(interest);
    const presentity = this.#presentity(resource);
    const feed = new PresenceFeed(this.#host, presentity, interest, isPartial, filter, changed);
    presentity.watchers.add(feed);
    this.emit('opened', feed);
    return feed;
  }

  amend(kept: Body, sent: Body): Body {
    return kept.type === FILTER_TYPE && sent.type === FILTER_TYPE ? amendFilters(kept, sent) : sent;
  }

  /** The whole composite, for whoever may see everything. */
  async composite(resource: string): Promise<View> {
    const { close } = this.followRules(resource, () => {});
    const presentity = this.#presentity(resource);
    try {
      for (;;) {
        const state = await presentity.state();
        const view = state.view(outright('allow'));
        if (view) {
          this.#sources.trees.keep(view);
          return view;
        }
        presentity.renew(state);
      }
    } finally {
      close();
    }
  }

  /** `changed` is called whenever other rules may be in force for the resource. */
  followRules(resource: string, changed: () => void): FollowedRules {
    const presentity = this.#presentity(resource);
    const observer: Observer = { changed };
    (presentity.dependents ??= new Set()).add(observer);
    return {
      authority: () => presentity.authority(),
      close: () => {
        if (presentity.dependents?.delete(observer)) this.#closeIfIdle(presentity);
      },
    };
  }

  /** Those on this node. */
  feedsOf(resource: string): Iterable<PresenceFeed> {
    return this.#presentities.get(resource)?.watchers ?? [];
  }

  #filterOf({ resource, body, list }: Interest): Filter | undefined {
    if (body?.type !== FILTER_TYPE) return undefined;
    const filters = this.#filterSets.get(body) ?? new FilterSet(body, list ?? resource);
    this.#filterSets.set(body, filters);
    return filters.for(resource);
  }

  #presentity(resource: string): Presentity<PresenceFeed> {
    let presentity = this.#presentities.get(resource);
    if (!presentity) {
      this.#presentities.set(resource, (presentity = new Presentity(resource, this.#sources)));
    }
    return presentity;
  }

  #leave(feed: PresenceFeed, reason: TerminationReason | undefined): void {
    if (!feed.presentity.watchers.delete(feed)) return;
    this.#closeIfIdle(feed.presentity);
    this.emit('closed', feed, reason);
  }

  #closeIfIdle(presentity: Presentity<PresenceFeed>): void {
    if (presentity.watchers.size > 0 || presentity.dependents?.size) return;
    presentity.close();
    this.#presentities.delete(presentity.address);
  }
}

/** RFC 5263 §4.3. Diffs go only to a watcher that names their type and does not rank it lower. */
function wantsPartial(accept: readonly MediaRange[] | undefined): boolean {
  if (!accept) return false;
  const plain = qualityOf(accept, PIDF_TYPE);
  const partial = accept.find(({ type }) => type === PIDF_DIFF_TYPE)?.q ?? 0;
  if (partial > 0 || plain > 0) return partial >= plain;
  throw new Refusal(406, `Accept must admit ${PIDF_TYPE}`, {
    headers: [['Accept', `${PIDF_TYPE}, ${PIDF_DIFF_TYPE}`]],
  });
}
