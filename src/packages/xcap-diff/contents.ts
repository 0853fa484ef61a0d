import { LRUCache } from 'lru-cache';
import { diffDocuments } from '../../patch/diff/diff.js';
import { detach } from '../../runtime/detach.js';
import { contentToken } from '../../runtime/token.js';
import { XCAP_DIFF } from '../../xcap/names.js';
import { bindingsAt, select } from '../../xcap/nodes.js';
import type { TaskRunner } from '../../xcap/tasks/runner.js';
import type { TaskContext } from '../../xcap/tasks/task.js';
import type { Version } from '../../xcap/version.js';
import { unusedPrefix } from '../../xml/scope.js';
import { serialize } from '../../xml/serialize.js';
import { attributeValue, type XmlDocument, type XmlElement } from '../../xml/tree.js';
import { isQuickToDiff } from './diff-cost.js';
import { BODY_NOT_CHANGED, type Content, contentOf } from './report.js';
import type { Component } from './selection.js';

/** The state of a subscribed element or attribute that exists. */
export interface ComponentState {
  /** The value of an attribute, or a token that changes when an element does. */
  readonly value: string;
  /** The element's markup. Undefined for an attribute, and for an element too large to send. */
  readonly content?: Content | undefined;
}

interface SerializedElement {
  readonly token: string;
  readonly xml: string | undefined;
}

const DOCUMENT = { prefix: 'd', local: 'document', uri: XCAP_DIFF };
/** The overhead of a cache entry in bytes, not counting its patch. */
const ENTRY_SIZE = 200;

/** Each element is serialised once for all subscribers, for as long as its tree is cached. */
const serialized = new WeakMap<XmlElement, SerializedElement>();

/** Patches and serialised elements, made once for all subscribers, each up to `maxBytes`. */
export class ContentCache {
  readonly #patches: Pick<LRUCache<string, { patch?: Content }>, 'get' | 'set'>;
  readonly #underWay = new Map<string, Promise<Content | undefined>>();

  constructor(
    private readonly tasks: TaskRunner,
    private readonly maxBytes: number,
    cacheSize: number,
  ) {
    this.#patches = new LRUCache<string, { patch?: Content }>({
      maxSize: cacheSize,
      sizeCalculation: ({ patch }) => (patch?.bytes ?? 0) + ENTRY_SIZE,
    });
  }

  /** Never rejects: without a patch, the subscriber fetches the document. */
  async patch(before: Version, after: Version): Promise<Content | undefined> {
    const key = `${before.etag} ${after.etag}`;
    const known = this.#patches.get(key);
    if (known) return known.patch;
    const making = this.#underWay.get(key) ?? this.#makePatch(key, before, after);
    this.#underWay.set(key, making);
    return making;
  }

  component(version: Version, component: Component): Promise<ComponentState | undefined> {
    const input = { version, component, maxBytes: this.maxBytes };
    return this.tasks.run(version.user, version.document.length, componentIn, input);
  }

  async #makePatch(key: string, before: Version, after: Version): Promise<Content | undefined> {
    const cost = before.document.length + after.document.length;
    const patch = await this.tasks
      .run(after.user, cost, patchBetween, { before, after, maxBytes: this.maxBytes })
      // The task runner has logged the cause.
      .catch(() => undefined);
    this.#patches.set(key, { patch });
    this.#underWay.delete(key);
    return patch;
  }
}

export function patchBetween(
  { before, after, maxBytes }: { before: Version; after: Version; maxBytes: number },
  { trees }: TaskContext,
): Content | undefined {
  const [old, wanted] = [trees.of(before), trees.of(after)];
  const patch = isQuickToDiff(old, wanted) ? diff(old, wanted) : undefined;
  return patch && patch.bytes <= maxBytes ? patch : undefined;
}

export function componentIn(
  { version, component, maxBytes }: { version: Version; component: Component; maxBytes: number },
  { trees }: TaskContext,
): ComponentState | undefined {
  const { steps, attribute } = component;
  const selected = select(trees.of(version), steps);
  if (!selected) return undefined;
  if (attribute) {
    const value = attributeValue(selected.element, attribute.local, attribute.uri);
    return value === undefined ? undefined : { value };
  }
  // RFC 5874 §3: the element is sent unchanged; its wrapper declares the inherited namespaces.
  const inherited = bindingsAt(selected.path.slice(0, -1));
  const taken = new Set(inherited.map((each) => each.prefix));
  const prefix = unusedPrefix('d', (wanted) => taken.has(wanted));
  const { token, xml } = write(selected.element, maxBytes);
  const declarations = [{ prefix, uri: XCAP_DIFF }, ...inherited];
  return {
    value: contentToken(token + JSON.stringify(inherited)),
    content: xml === undefined ? undefined : contentOf(prefix, declarations, xml),
  };
}

function write(element: XmlElement, maxBytes: number): SerializedElement {
  let written = serialized.get(element);
  if (!written) {
    const xml = serialize(element);
    written = { token: contentToken(xml), xml: xml.length > maxBytes ? undefined : xml };
    serialized.set(element, written);
  }
  return written;
}

function diff(before: XmlDocument, after: XmlDocument): Content {
  const { prefix, declarations, children } = diffDocuments(before, after, DOCUMENT);
  if (children.length === 0) return BODY_NOT_CHANGED;
  // The patch is cached, and a string from the parser would keep its whole document in memory.
  return contentOf(
    detach(prefix),
    declarations.map((each) => ({ prefix: detach(each.prefix), uri: detach(each.uri) })),
    detach(children.map(serialize).join('')),
  );
}
