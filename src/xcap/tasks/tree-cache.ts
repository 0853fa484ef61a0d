import { LRUCache } from 'lru-cache';
import { MAX_DEPTH } from '../../xml/limits.js';
import { parseXml } from '../../xml/parse.js';
import type { XmlDocument } from '../../xml/tree.js';
import { cacheSizeOf, type Version } from '../version.js';

/** The widest limits, because the configured ones may have shrunk since a document was stored. */
const STORED = { limits: { maxDepth: MAX_DEPTH, maxSize: Infinity } };

/** The trees of the versions that one thread has lately worked on, keyed by entity tag. */
export class TreeCache {
  readonly #trees: Pick<LRUCache<string, XmlDocument>, 'get' | 'set'>;

  /** `maxSize` counts characters of document text. */
  constructor(maxSize: number) {
    this.#trees = new LRUCache<string, XmlDocument>({ maxSize });
  }

  of(version: Version): XmlDocument {
    return this.#trees.get(version.etag) ?? this.keep(version, parseXml(version.document, STORED));
  }

  keep(version: Version, tree: XmlDocument): XmlDocument {
    this.#trees.set(version.etag, tree, { size: cacheSizeOf(version) });
    return tree;
  }
}
