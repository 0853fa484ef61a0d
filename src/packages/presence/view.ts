import type { Notification } from '../../events/package.js';
import type { Filter } from '../../pidf/filter/filter.js';
import { PIDF_DIFF_TYPE } from '../../pidf/names.js';
import { entityOf, type PartialBody, toPidfDiff, toPidfFull } from '../../pidf/partial.js';
import { relayPatch } from '../../pidf/relay.js';
import { HEAVY_SIZE } from '../../runtime/heavy-work.js';
import { contentToken } from '../../runtime/token.js';
import { serialize, XML_DECLARATION } from '../../xml/serialize.js';
import type { XmlDocument, XmlElement } from '../../xml/tree.js';

/** The content of a timestamp element, as `writePresence` writes it. */
const TIMESTAMP = /(?<=<(?:dm:)?timestamp>)[^<]+/g;
/** A diff over more tags than this, in the two views together, would hold up other users. */
const MAX_COMPARED_TAGS = 4000;

/**
 * One state of a presentity as some watchers see it. Those watchers share the view and every body
 * made from it. The private fields are caches.
 */
export class View {
  readonly text: string;
  readonly etag: string;
  /** Equal for two views whose difference is not worth a NOTIFY. */
  readonly gist: string;
  #plainLength: number | undefined;
  #full: PartialBody | undefined;
  #relayed: PartialBody | undefined;
  /** Keyed by the base's entity tag. An undefined value means that nothing differs. */
  #diffs: Map<string, PartialBody | undefined> | undefined;
  /** Keyed by `Filter.key`. */
  #filtered: Map<string, View> | undefined;
  /** Keyed by `Filter.key` and the base's entity tag. */
  #fired: Map<string, boolean> | undefined;
  /** Keyed by media type. */
  #rendered: Map<string, string> | undefined;

  /** With `hidesAnything`, `gist` ignores timestamps, which would betray a hidden change. */
  constructor(
    readonly tree: XmlDocument,
    hidesAnything = false,
  ) {
    this.text = XML_DECLARATION + serialize(tree);
    this.etag = contentToken(this.text);
    this.gist = hidesAnything ? contentToken(this.text.replace(TIMESTAMP, '')) : this.etag;
  }

  filtered(filter: Filter): View {
    if (!filter.hasWhat) return this;
    const views = (this.#filtered ??= new Map<string, View>());
    let view = views.get(filter.key);
    if (!view) views.set(filter.key, (view = new View(filter.apply(this.tree))));
    return view;
  }

  /** Whether the change since `base` sets off one of the filter's triggers. */
  fires(filter: Filter, base: View): boolean {
    if (base.etag === this.etag) return false;
    const known = (this.#fired ??= new Map<string, boolean>());
    const key = filter.key + base.etag;
    const fires = known.get(key) ?? filter.fires(base.tree, this.tree);
    known.set(key, fires);
    return fires;
  }

  /** The view in another media type, rendered once for all its watchers. */
  rendered(type: string, render: (pidf: XmlDocument) => string): string {
    const texts = (this.#rendered ??= new Map<string, string>());
    let text = texts.get(type);
    if (text === undefined) texts.set(type, (text = render(this.tree)));
    return text;
  }

  /** RFC 5263 §4.4: a diff from `base`, or pidf-full if that is shorter, quicker, or the only way. */
  partial(base: View | undefined, version: number): Notification | undefined {
    if (!base || isCostlyToCompare(base.text, this.text)) return this.#shorter(undefined, version);
    const diff = this.#diffFrom(base);
    return diff && this.#shorter(diff, version);
  }

  /** Like `partial`, for the one `patch` that led to this view. Undefined if it cannot be relayed. */
  relayed(patch: XmlElement, version: number): Notification | undefined {
    this.#relayed ??= relayPatch(patch, entityOf(this.tree) ?? '');
    return this.#relayed && this.#shorter(this.#relayed, version);
  }

  #shorter(diff: PartialBody | undefined, version: number): Notification {
    const plainLength = (this.#plainLength ??= Buffer.byteLength(this.text));
    // pidf-full is longer than the plain text, so it is only made for a close call.
    const isShorter = diff && (diff.length < plainLength || diff.length < this.#pidfFull().length);
    const text = (isShorter ? diff : this.#pidfFull()).text(version);
    const bytesSaved = plainLength - Buffer.byteLength(text);
    return { type: PIDF_DIFF_TYPE, text, versioned: true, bytesSaved };
  }

  #pidfFull(): PartialBody {
    return (this.#full ??= toPidfFull(this.tree));
  }

  #diffFrom(base: View): PartialBody | undefined {
    const diffs = (this.#diffs ??= new Map<string, PartialBody | undefined>());
    if (!diffs.has(base.etag)) diffs.set(base.etag, toPidfDiff(base.tree, this.tree));
    return diffs.get(base.etag);
  }
}

/** Counts the tags between what two large documents have in common at their start and end. */
function isCostlyToCompare(a: string, b: string): boolean {
  if (a.length + b.length < HEAVY_SIZE) return false;
  const shorter = Math.min(a.length, b.length);
  let [start, tail] = [0, 0];
  while (start < shorter && a[start] === b[start]) start++;
  while (start + tail < shorter && a[a.length - 1 - tail] === b[b.length - 1 - tail]) tail++;
  const tagsIn = (text: string) => text.slice(start, text.length - tail).split('<').length;
  return tagsIn(a) + tagsIn(b) > MAX_COMPARED_TAGS;
}
