import { LRUCache } from 'lru-cache';
import { diffDocuments } from '../../patch/diff/diff.js';
import { detach } from '../../runtime/detach.js';
import { contentToken } from '../../runtime/token.js';
import { XCAP_DIFF } from '../../xcap/names.js';
import { bindingsAt, select } from '../../xcap/nodes.js';
import type { Version } from '../../xcap/version.js';
import { unusedPrefix } from '../../xml/scope.js';
import { serialize } from '../../xml/serialize.js';
import { attributeValue, type XmlElement } from '../../xml/tree.js';
import { isQuickToDiff } from './diff-cost.js';
import { SearchThrottle } from './search-throttle.js';
import { BODY_NOT_CHANGED, type Content, contentOf } from './report.js';
import type { Component } from './selection.js';

/** The state of a subscribed element or attribute that exists. */
export interface ComponentState {
  /** The value of an attribute, or a token that changes when an element does. */
  readonly value: string;
  /** The element's markup. Undefined for an attribute, and for an element too large to send. */
  readonly content?: Content | undefined;
}

interface SerializedElement {
  readonly token: string;
  readonly xml: string | undefined;
}

const DOCUMENT = { prefix: 'd', local: 'document', uri: XCAP_DIFF };
/** The overhead of a cache entry in bytes, not counting its patch. */
const ENTRY_SIZE = 200;

/** Patches and serialised elements, made once for all subscribers, each up to `maxBytes`. */
export class ContentCache {
  readonly #patches: Pick<LRUCache<string, { patch?: Content }>, 'get' | 'set'>;
  readonly #elements = new WeakMap<XmlElement, SerializedElement>();
  readonly #throttle = new SearchThrottle();

  constructor(
    private readonly maxBytes: number,
    cacheSize: number,
  ) {
    this.#patches = new LRUCache<string, { patch?: Content }>({
      maxSize: cacheSize,
      sizeCalculation: ({ patch }) => (patch?.bytes ?? 0) + ENTRY_SIZE,
    });
  }

  patch(before: Version, after: Version): Content | undefined {
    const key = `${before.etag} ${after.etag}`;
    const known = this.#patches.get(key);
    if (known) return known.patch;
    const made = isQuickToDiff(before.tree, after.tree) ? diff(before, after) : undefined;
    const patch = made && made.bytes <= this.maxBytes ? made : undefined;
    this.#patches.set(key, { patch });
    return patch;
  }

  async component(
    version: Version,
    { steps, attribute }: Component,
  ): Promise<ComponentState | undefined> {
    await this.#throttle.admit(version.document.length);
    const selected = select(version.tree, steps);
    if (!selected) return undefined;
    if (attribute) {
      const value = attributeValue(selected.element, attribute.local, attribute.uri);
      return value === undefined ? undefined : { value };
    }
    // RFC 5874 §3: the element is sent unchanged; its wrapper declares the inherited namespaces.
    const inherited = bindingsAt(selected.path.slice(0, -1));
    const taken = new Set(inherited.map((each) => each.prefix));
    const prefix = unusedPrefix('d', (wanted) => taken.has(wanted));
    const { token, xml } = this.#write(selected.element);
    const declarations = [{ prefix, uri: XCAP_DIFF }, ...inherited];
    return {
      value: contentToken(token + JSON.stringify(inherited)),
      content: xml === undefined ? undefined : contentOf(prefix, declarations, xml),
    };
  }

  #write(element: XmlElement): SerializedElement {
    let written = this.#elements.get(element);
    if (!written) {
      const xml = serialize(element);
      written = { token: contentToken(xml), xml: xml.length > this.maxBytes ? undefined : xml };
      this.#elements.set(element, written);
    }
    return written;
  }
}

function diff(before: Version, after: Version): Content {
  const { prefix, declarations, children } = diffDocuments(before.tree, after.tree, DOCUMENT);
  if (children.length === 0) return BODY_NOT_CHANGED;
  // The patch is cached, and a string from the parser would keep its whole document in memory.
  return contentOf(
    detach(prefix),
    declarations.map((each) => ({ prefix: detach(each.prefix), uri: detach(each.uri) })),
    detach(children.map(serialize).join('')),
  );
}
