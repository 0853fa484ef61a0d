import type { DocumentKey } from '../store/tables/documents.js';
import { MAX_DEPTH } from '../xml/limits.js';
import { parseXml } from '../xml/parse.js';
import type { XmlDocument } from '../xml/tree.js';

/** One immutable version of a document, with its entity tag. */
export class Version implements DocumentKey {
  readonly auid: string;
  readonly user: string;
  readonly name: string;
  #tree: XmlDocument | undefined;

  constructor(
    key: DocumentKey,
    readonly etag: string,
    readonly document: string,
    tree?: XmlDocument,
  ) {
    this.auid = key.auid;
    this.user = key.user;
    this.name = key.name;
    this.#tree = tree;
  }

  /**
   * Parsed when first needed, under the widest limits: the configured ones may have shrunk since
   * the document was stored.
   */
  get tree(): XmlDocument {
    const limits = { maxDepth: MAX_DEPTH, maxSize: Infinity };
    return (this.#tree ??= parseXml(this.document, { limits }));
  }
}
