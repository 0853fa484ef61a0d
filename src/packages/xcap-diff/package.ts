import type { EventPackage, StateSource, SubscriptionRequest } from '../../events/package.js';
import { DIFF_MODES, RESOURCE_LISTS_TYPE, XCAP_DIFF_TYPE } from '../../xcap/names.js';
import { requireAccept } from '../accept.js';
import { ContentCache } from './contents.js';
import { type SourceHost, XcapDiffSource } from './source.js';
import { Selection, urisIn } from './selection.js';

export interface XcapDiffOptions extends Omit<SourceHost, 'contents'> {
  readonly limits: SourceHost['limits'] & { readonly cacheSize: number };
}

/** The xcap-diff event package (RFC 5875). */
export class XcapDiffPackage implements EventPackage {
  readonly event = 'xcap-diff';
  readonly defaultExpires = 3600;
  readonly bodyTypes = [RESOURCE_LISTS_TYPE];
  readonly #host: XcapDiffOptions & SourceHost;
  /** The open state sources, keyed by subscription id. */
  readonly #sources = new Map<string, XcapDiffSource>();

  constructor(options: XcapDiffOptions) {
    const { xcapDiffHistory, cacheSize } = options.limits;
    const contents = new ContentCache(options.documents.tasks, xcapDiffHistory, cacheSize);
    this.#host = { ...options, contents };
  }

  async open(request: SubscriptionRequest, changed: () => void): Promise<StateSource> {
    requireAccept(request, XCAP_DIFF_TYPE);
    const { id, watcher, parameters, body } = request;
    const { documents } = this.#host;
    const uris = await documents.tasks.run(watcher, body?.bytes.length ?? 0, urisIn, body);
    const selection = new Selection(uris, documents);
    const asked = parameters['diff-processing']?.toLowerCase();
    const mode = DIFF_MODES.find((each) => each === asked) ?? 'no-patching';
    const closed = (): void => {
      if (this.#sources.get(id) === source) this.#sources.delete(id);
    };
    const options = { watcher, selection, mode, changed, closed };
    const source = new XcapDiffSource(this.#host, options, this.#sources.get(id));
    this.#sources.set(id, source);
    return source;
  }
}
