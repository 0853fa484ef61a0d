import { LRUCache } from 'lru-cache';
import type { EventPackage, Feed, Interest, Snapshot } from '../../events/package.js';
import type { Publications } from '../../events/publications.js';
import { PIDF_DIFF_TYPE, PIDF_TYPE } from '../../pidf/names.js';
import { type MediaRange, qualityOf } from '../../sip/headers.js';
import { Refusal } from '../../sip/response.js';
import type { XmlDocument } from '../../xml/tree.js';
import { Presentity } from './presentity.js';
import type { View } from './view.js';

/** The presence event package (RFC 3856) with partial notification (RFC 5263). */
export class PresencePackage implements EventPackage {
  readonly event = 'presence';
  readonly defaultExpires = 3600;
  readonly #presentities = new Map<string, Presentity>();
  /** Those that may keep their trees. */
  readonly #warm: LRUCache<Presentity, Presentity>;

  constructor(
    readonly publications: Publications<XmlDocument>,
    cacheSize: number,
  ) {
    this.#warm = new LRUCache({
      maxSize: cacheSize,
      noDisposeOnSet: true,
      dispose: (presentity) => presentity.release(),
    });
  }

  open({ resource, accept }: Interest, changed: () => void): Feed {
    const isPartial = wantsPartial(accept);
    let presentity = this.#presentities.get(resource);
    if (!presentity) {
      this.#presentities.set(resource, (presentity = new Presentity(resource, this.publications)));
    }
    return new PresenceFeed(this, presentity, isPartial, changed);
  }

  /** The whole composite, for whoever may see everything. */
  async composite(resource: string): Promise<View> {
    const watched = this.#presentities.get(resource);
    if (watched) return watched.view();
    const presentity = new Presentity(resource, this.publications);
    try {
      return await presentity.view();
    } finally {
      presentity.close();
    }
  }

  keepWarm(presentity: Presentity, view: View): void {
    if (this.#warm.get(presentity) || presentity.watchers.size === 0) return;
    this.#warm.set(presentity, presentity, { size: 2 * view.text.length });
  }

  leave(presentity: Presentity, feed: PresenceFeed): void {
    if (!presentity.watchers.delete(feed) || presentity.watchers.size > 0) return;
    presentity.close();
    this.#presentities.delete(presentity.address);
    this.#warm.delete(presentity);
  }
}

class PresenceFeed implements Feed {
  /** What the watcher last received. */
  #base: View | undefined;

  constructor(
    private readonly owner: PresencePackage,
    private readonly presentity: Presentity,
    private readonly isPartial: boolean,
    readonly changed: () => void,
  ) {
    presentity.watchers.add(this);
  }

  async snapshot(): Promise<Snapshot> {
    const view = await this.presentity.view();
    this.owner.keepWarm(this.presentity, view);
    return {
      state: 'active',
      etag: () => view.etag,
      deliver: (full, version) => {
        const base = full ? undefined : this.#base;
        this.#base = view;
        if (base?.etag === view.etag) return undefined;
        return this.isPartial ? view.partial(base, version + 1) : view.plain();
      },
    };
  }

  close(): void {
    this.owner.leave(this.presentity, this);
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
