import type { XmlDocument, XmlElement } from '../xml/tree.js';

export interface UserDocument {
  readonly auid: string;
  /** The name within the user's home directory, such as `index`. */
  readonly name: string;
  readonly etag: string;
  /** Parsed when first needed. */
  readonly tree: XmlDocument;
}

/** The XCAP documents as the event packages read them: only what is committed. */
export interface DocumentSource {
  /** A user's documents of these usages, in one read at most. `user` is an address of record. */
  ofUser(user: string, auids: readonly string[]): Promise<readonly UserDocument[]>;
  /**
   * `listener` is called after each commit, on any cluster node, that may have changed one of the
   * user's documents.
   */
  watchUser(user: string, listener: () => void): void;
  unwatchUser(user: string, listener: () => void): void;
  /** The `service` of an rls-services index that has this address of record (RFC 4826 §4.5). */
  findService(uri: string): Promise<{ owner: string; service: XmlElement } | undefined>;
  /** The element that an absolute or relative XCAP URI selects, and its document's owner. */
  findElement(uri: string): Promise<{ owner: string; element: XmlElement } | undefined>;
}
