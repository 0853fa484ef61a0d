import { LRUCache } from 'lru-cache';
import { WIDEST_LIMITS } from '../../xml/limits.js';
import { parseXml } from '../../xml/parse.js';
import type { XmlDocument } from '../../xml/tree.js';
import { cacheSizeOf, type Version } from '../version.js';

/** The trees of the versions that one thread has lately worked on, keyed by entity tag. */
export class TreeCache {
  readonly #trees: Pick<LRUCache<string, XmlDocument>, 'get' | 'set'>;

  /** `maxSize` counts characters of document text. */
  constructor(maxSize: number) {
    this.#trees = new LRUCache<string, XmlDocument>({ maxSize });
  }

  of(version: Version): XmlDocument {
    return (
      this.#trees.get(version.etag) ??
      this.keep(version, parseXml(version.document, { limits: WIDEST_LIMITS }))
    );
  }

  keep(version: Version, tree: XmlDocument): XmlDocument {
    this.#trees.set(version.etag, tree, { size: cacheSizeOf(version) });
    return tree;
  }
}
