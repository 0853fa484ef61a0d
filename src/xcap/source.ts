import type { DocumentKey } from '../store/tables/documents.js';
import type { Step } from './selector.js';
import type { TaskRunner } from './tasks/runner.js';
import type { Version } from './version.js';

/** Where to look for an element. */
export interface ElementReference {
  readonly version: Version;
  readonly steps: readonly Step[];
}

/** The XCAP documents as the event packages read them: only what is committed. */
export interface DocumentSource {
  /** Runs the tasks that read a version's tree. */
  readonly tasks: TaskRunner;
  get(key: DocumentKey): Promise<Version | undefined>;
  /** The documents of these usages for an address of record. Finding none seldom takes a read. */
  ofUser(user: string, auids: readonly string[]): Promise<readonly Version[]>;
  /**
   * `listener` is called after each commit, on any cluster node, that may have changed one of the
   * user's documents.
   */
  watchUser(user: string, listener: () => void): void;
  unwatchUser(user: string, listener: () => void): void;
  /**
   * Whose rls-services index has a service with this `ServiceUri.key`, unless a user or a shared
   * list has its address.
   */
  findService(uri: string): Promise<{ owner: string } | undefined>;
  /**
   * What an absolute or relative XCAP URI names, if that is an element in a document that `owner`
   * reaches: by default, one of the owner's own. `reaches` is asked before the document is read.
   */
  dereference(
    uri: string,
    owner: string,
    reaches?: (key: DocumentKey) => boolean,
  ): Promise<ElementReference | undefined>;
}
