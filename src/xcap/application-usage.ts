import type { DocumentKey } from '../store/tables/documents.js';
import type { XmlElement } from '../xml/tree.js';

/** An application usage (RFC 4825 §5): one kind of document, named by its AUID. */
export interface Usage {
  readonly auid: string;
  readonly type: string;
  /** Of unprefixed element names in a node selector. */
  readonly namespace: string;
  /** Throws the conflict, if a document may not have this root element. */
  readonly validate?: (root: XmlElement, key: DocumentKey) => void;
}
