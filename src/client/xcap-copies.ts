import { parseXml } from '../xml/parse.js';
import { serialize, XML_DECLARATION } from '../xml/serialize.js';
import type { XmlDocument } from '../xml/tree.js';
import { asError } from './errors.js';
import { type DocumentChange, withBindings, type XcapDiff } from './xcap-diff.js';
import type { XcapReply, XcapRequest } from './xcap-http.js';

export interface XcapCopy {
  /** A document, an element with all its namespaces declared, or the bare value of an attribute. */
  readonly content: string;
  /** Of a document. */
  readonly etag?: string;
}

export interface XcapUpdate {
  /** As it was subscribed to, or relative to the XCAP root if it was found in a collection. */
  readonly uri: string;
  /** Undefined once the resource is gone. */
  readonly copy: XcapCopy | undefined;
  /** Whether it took a patch, an HTTP request, or only what the NOTIFY said. */
  readonly via: 'patch' | 'fetch' | 'notify';
}

export interface CopiesOwner {
  /** `uri` is a `sel`, and `root` what the NOTIFY gave as the XCAP root. */
  request(method: string, uri: string, root: string, request: XcapRequest): Promise<XcapReply>;
  updated(update: XcapUpdate): void;
  patchFailed(error: Error): void;
  /** Only full state can tell whether the copies are right. */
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

  /** Full state leaves out what is gone. If something omitted was there all along, it was only news. */
  async #dropIfGone(omitted: readonly string[], root: string): Promise<void> {
    for (const uri of omitted) {
      const held = this.all.get(uri)?.etag;
      const { status, etag } = await this.owner.request('HEAD', uri, root, { expected: [404] });
      if (status !== 404) {
        // A document with another tag may have been gone, and made anew since.
        if (held === undefined || held === etag) return;
      } else if (held === undefined) this.#componentMissing(uri);
      else this.#set(uri, undefined, 'fetch');
    }
  }

  /** Applies the changes that come after the version held. False if they do not lead on from it. */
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

  /** It has no entity tag, so the notifier would keep quiet if it came back as it was. */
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
