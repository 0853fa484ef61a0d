import type { EventPackage, Feed, Interest } from '../../events/package.js';
import { qualityOf } from '../../sip/headers.js';
import { Refusal } from '../../sip/response.js';
import { DIFF_MODES, RESOURCE_LISTS_TYPE, XCAP_DIFF_TYPE } from '../../xcap/names.js';
import { Contents } from './contents.js';
import { type FeedHost, XcapDiffFeed } from './feed.js';
import { Selection, urisIn } from './selection.js';

export interface XcapDiffOptions extends Omit<FeedHost, 'contents'> {
  readonly limits: FeedHost['limits'] & {
    readonly maxXmlDepth: number;
    readonly cacheSize: number;
  };
}

/** The xcap-diff event package (RFC 5875). */
export class XcapDiffPackage implements EventPackage {
  readonly event = 'xcap-diff';
  readonly defaultExpires = 3600;
  readonly bodyTypes = [RESOURCE_LISTS_TYPE];
  readonly #host: XcapDiffOptions & FeedHost;
  /** By the id of their subscription. */
  readonly #feeds = new Map<string, XcapDiffFeed>();

  constructor(options: XcapDiffOptions) {
    const { xcapDiffHistory, cacheSize } = options.limits;
    this.#host = { ...options, contents: new Contents(xcapDiffHistory, cacheSize) };
  }

  open({ id, watcher, parameters, accept, body }: Interest, changed: () => void): Feed {
    if (accept && qualityOf(accept, XCAP_DIFF_TYPE) === 0) {
      throw new Refusal(406, `Accept must admit ${XCAP_DIFF_TYPE}`, {
        headers: [['Accept', XCAP_DIFF_TYPE]],
      });
    }
    const { documents, limits } = this.#host;
    const selection = new Selection(urisIn(body, limits.maxXmlDepth), documents);
    const asked = parameters['diff-processing']?.toLowerCase();
    const mode = DIFF_MODES.find((each) => each === asked) ?? 'no-patching';
    const closed = (): void => {
      if (this.#feeds.get(id) === feed) this.#feeds.delete(id);
    };
    const terms = { watcher, selection, mode, changed, closed };
    const feed = new XcapDiffFeed(this.#host, terms, this.#feeds.get(id));
    this.#feeds.set(id, feed);
    return feed;
  }
}
