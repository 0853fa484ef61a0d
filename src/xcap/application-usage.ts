import type { DocumentKey } from '../store/tables/documents.js';
import type { XmlElement } from '../xml/tree.js';

/** An application usage (RFC 4825 §5): one kind of document, named by its AUID. */
export interface Usage {
  readonly auid: string;
  readonly type: string;
  /** The default document namespace, for unprefixed element names in a node selector. */
  readonly namespace: string;
  /** Throws a 409 `XcapRefusal` if the document is not valid for this usage. */
  readonly validate?: (root: XmlElement, key: DocumentKey) => void;
}
