import { parseXml } from '../xml/parse.js';
import { serialize, XML_DECLARATION } from '../xml/serialize.js';
import type { XmlDocument } from '../xml/tree.js';
import { asError } from './errors.js';
import { type DocumentChange, withBindings, type XcapDiff } from './xcap-diff.js';
import type { XcapReply, XcapRequest } from './xcap-http.js';

export interface XcapCopy {
  /** A document, an element with all its namespaces declared, or the bare value of an attribute. */
  readonly content: string;
  /** The entity tag. Only a document has one. */
  readonly etag?: string;
}

export interface XcapUpdate {
  /** The URI as subscribed to, or relative to the XCAP root if found in a collection. */
  readonly uri: string;
  /** Undefined once the resource is gone. */
  readonly copy: XcapCopy | undefined;
  /** How the copy was updated: by a patch, by an HTTP request, or from the NOTIFY alone. */
  readonly via: 'patch' | 'fetch' | 'notify';
}

export interface CopiesOwner {
  /** `uri` is a `sel`, and `root` what the NOTIFY gave as the XCAP root. */
  request(method: string, uri: string, root: string, request: XcapRequest): Promise<XcapReply>;
  updated(update: XcapUpdate): void;
  patchFailed(error: Error): void;
  /** The copies may be wrong, and only a NOTIFY with full state can settle that. */
  needsFullState(error: Error): void;
}

/** Local copies, and the subscriber's rules for them (RFC 5875 §4.8). One NOTIFY at a time. */
export class Copies {
  readonly all = new Map<string, XcapCopy>();
  readonly #trees = new WeakMap<XcapCopy, XmlDocument>();

  constructor(private readonly owner: CopiesOwner) {}

  async receive(diff: XcapDiff, isFirst: boolean): Promise<void> {
    const { root, documents, components } = diff;
    const omitted = [...this.all.keys()].filter(
      (uri) => !documents.has(uri) && !components.has(uri),
    );
    if (isFirst) for (const uri of omitted) this.#set(uri, undefined, 'notify');
    else if (diff.mayBeFull) await this.#dropIfGone(omitted, root);

    for (const [uri, changes] of documents) {
      if (changes.at(-1)?.etag === undefined) this.#set(uri, undefined, 'notify');
      else if (!this.#applyChanges(uri, changes)) await this.#fetchDocument(uri, root);
    }
    for (const [uri, { exists, content }] of components) {
      if (!exists) this.#set(uri, undefined, 'notify');
      else if (content === undefined) await this.#fetchElement(uri, root);
      else this.#set(uri, { content }, 'notify');
    }
  }

  /**
   * A NOTIFY with full state omits what was deleted, so each omitted URI is checked with HEAD. One
   * that still exists unchanged shows that the NOTIFY was not full state, and ends the check.
   */
  async #dropIfGone(omitted: readonly string[], root: string): Promise<void> {
    for (const uri of omitted) {
      const held = this.all.get(uri)?.etag;
      const { status, etag } = await this.owner.request('HEAD', uri, root, { expected: [404] });
      if (status !== 404) {
        // A changed entity tag proves nothing: the document may have been deleted and created
        // again.
        if (held === undefined || held === etag) return;
      } else if (held === undefined) this.#componentMissing(uri);
      else this.#set(uri, undefined, 'fetch');
    }
  }

  /** Applies the changes that follow the copy's entity tag. False if a fetch is needed. */
  #applyChanges(uri: string, changes: readonly DocumentChange[]): boolean {
    const held = this.all.get(uri);
    if (!held) return false;
    const etag = changes.at(-1)?.etag;
    if (etag === held.etag) return true;
    const start = changes.findIndex(({ previous }) => previous === held.etag);
    const steps = changes.slice(start);
    const patches = steps.flatMap(({ previous, patch }, index) =>
      patch && previous === (steps[index - 1] ?? held).etag ? [patch] : [],
    );
    if (start < 0 || patches.length < steps.length) return false;
    try {
      const base = this.#trees.get(held) ?? parseXml(held.content);
      const tree = patches.reduce((before, patch) => patch(before), base);
      const copy = { etag, content: `${XML_DECLARATION}${serialize(tree)}\n` };
      this.#trees.set(copy, tree);
      this.#set(uri, copy, 'patch');
      return true;
    } catch (cause) {
      const { message } = asError(cause);
      this.owner.patchFailed(new Error(`A patch could not be applied: ${message}`, { cause }));
      return false;
    }
  }

  async #fetchDocument(uri: string, root: string): Promise<void> {
    const held = this.all.get(uri)?.etag;
    const { status, etag, text } = await this.owner.request('GET', uri, root, {
      headers: held ? { 'If-None-Match': `"${held}"` } : {},
      expected: [304, 404],
    });
    if (status === 404) this.#set(uri, undefined, 'fetch');
    else if (status !== 304) this.#set(uri, { etag: etag ?? '', content: text }, 'fetch');
  }

  async #fetchElement(uri: string, root: string): Promise<void> {
    const get = (what: string) => this.owner.request('GET', what, root, { expected: [404] });
    const fragment = await get(uri);
    const bindings = await get(uri.replace(/\?|$/, '/namespace::*$&'));
    if (fragment.status === 404 || bindings.status === 404) return this.#componentMissing(uri);
    this.#set(uri, { content: withBindings(fragment.text, bindings.text) }, 'fetch');
  }

  /** A component has no entity tag, so the notifier would not report it returning unchanged. */
  #componentMissing(uri: string): void {
    this.#set(uri, undefined, 'fetch');
    this.owner.needsFullState(new Error('A component is gone, and no NOTIFY said so'));
  }

  #set(uri: string, copy: XcapCopy | undefined, via: XcapUpdate['via']): void {
    const held = this.all.get(uri);
    if (copy?.etag === held?.etag && copy?.content === held?.content) return;
    if (copy) this.all.set(uri, copy);
    else this.all.delete(uri);
    this.owner.updated({ uri, copy, via });
  }
}
