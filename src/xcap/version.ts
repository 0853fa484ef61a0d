import type { DocumentKey, DocumentRow } from '../store/tables/documents.js';

/** One immutable version of a document, with its entity tag. Only a task sees its tree. */
export type Version = DocumentRow;

export function versionOf(key: DocumentKey, etag: string, document: string): Version {
  return { auid: key.auid, user: key.user, name: key.name, etag, document };
}

/** A version's size for a cache: its text, and the fixed cost of an entry. */
export function cacheSizeOf({ document }: Version): number {
  return document.length + 100;
}
