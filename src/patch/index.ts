// presenced/patch: XML patch (RFC 5261, RFC 7351) and MPD Patch, for strings, bytes and DOM documents.
import { decodeXml } from '../xml/decode.js';
import { isDomDocument, readDom } from '../xml/dom.js';
import { XmlError } from '../xml/error.js';
import { checkLimit, MAX_DEPTH, resolveLimits, type XmlLimits } from '../xml/limits.js';
import { parseXml, type ParseOptions } from '../xml/parse.js';
import { serialize, XML_DECLARATION } from '../xml/serialize.js';
import {
  qualifiedName,
  rootOf,
  text,
  withChildren,
  type XmlDocument,
  type XmlElement,
} from '../xml/tree.js';
import { applyOperations, draftOperations, type ApplyOptions } from './apply/apply.js';
import { diffDocuments } from './diff/diff.js';
import { updateDom } from './dom.js';
import { diffMpds } from './mpd/diff.js';
import { isMpd, isMpdPatch, prefixesOf } from './mpd/identity.js';
import { PATCH_LEVELS, PATCH_ROOT, unreadablePatch } from './parse.js';

export { XmlError } from '../xml/error.js';
export type { XmlLimits } from '../xml/limits.js';
export { PatchError, type PatchErrorCode } from './error.js';

/** A browser's `Document`, or that of a library such as @xmldom/xmldom. */
export interface DomDocument {
  readonly nodeType: number;
  readonly documentElement: unknown;
}

/** Bytes are decoded by their byte order mark or XML declaration, and else as UTF-8. */
export type XmlInput = string | Uint8Array | DomDocument;

interface ReadOptions {
  readonly limits?: Partial<XmlLimits>;
  /** Whether a DOCTYPE is allowed, `keep` by default. Use `refuse` for documents from a network. */
  readonly doctype?: 'keep' | 'refuse';
}

export interface CreatePatchOptions extends ReadOptions {
  /** The kind of patch to write: `rfc7351` by default, or `mpd` for an MPEG-DASH MPD Patch. */
  readonly format?: 'rfc7351' | 'mpd';
}

export interface ApplyPatchOptions extends ReadOptions {
  /** Attributes that `id()` knows besides `xml:id`: a name, or `{uri}name` if in a namespace. */
  readonly idAttributes?: readonly string[];
  readonly maxOperations?: number;
}

/**
 * Applies all of a patch or none of it. Text and bytes give a string; a DOM document is changed
 * in place and returned.
 *
 * @throws {PatchError} if the patch cannot be read or applied
 * @throws {XmlError} if the target cannot be read
 */
export function applyPatch(
  target: string | Uint8Array,
  patch: XmlInput,
  options?: ApplyPatchOptions,
): string;
export function applyPatch<T extends DomDocument>(
  target: T,
  patch: XmlInput,
  options?: ApplyPatchOptions,
): T;
export function applyPatch(
  target: XmlInput,
  patch: XmlInput,
  options?: ApplyPatchOptions,
): string | DomDocument;
export function applyPatch(
  target: XmlInput,
  patch: XmlInput,
  options: ApplyPatchOptions = {},
): string | DomDocument {
  const settings = settingsOf(options);
  const { source, document } = read('target', target, settings);
  const container = readPatch(patch, rootOf(document), settings);
  const applyOptions = {
    isId: idTest(options.idAttributes ?? [], document),
    maxOperations: checkLimit('maxOperations', options.maxOperations ?? Infinity),
    maxDepth: settings.limits.maxDepth,
    maxExpansion: settings.limits.maxExpansion,
  };
  if (typeof source === 'string') {
    const result = serialize(applyOperations(document, container, applyOptions));
    return declarationLike(source) + result + (/[\r\n]/.test(source.slice(-1)) ? '\n' : '');
  }
  updateDom(source, draftOperations(document, container, applyOptions));
  return source;
}

/**
 * An RFC 7351 patch that turns `before` into `after`, as Canonical XML with comments sees them;
 * or an MPD Patch, which leaves comments and indentation aside.
 *
 * @throws {XmlError} if either cannot be read, or they are not two versions of one MPD
 */
export function createPatch(
  before: XmlInput,
  after: XmlInput,
  options: CreatePatchOptions = {},
): string {
  const settings = settingsOf(options);
  const { format = 'rfc7351' } = options;
  if (format !== 'rfc7351' && format !== 'mpd') {
    throw new RangeError(`format must be "rfc7351" or "mpd", not ${JSON.stringify(format)}`);
  }
  const old = read('before', before, settings).document;
  const wanted = read('after', after, settings).document;
  const patch =
    format === 'mpd'
      ? diffMpds(rootOf(old), rootOf(wanted))
      : diffDocuments(old, wanted, PATCH_ROOT);
  const lines = patch.children.flatMap((operation) => [text('\n  '), operation]);
  if (lines.length > 0) lines.push(text('\n'));
  return `${XML_DECLARATION}${serialize(withChildren(patch, lines))}\n`;
}

interface Settings extends ParseOptions {
  readonly limits: XmlLimits;
}

function settingsOf({ limits, doctype = 'keep' }: ReadOptions): Settings {
  checkLimit('maxDepth', limits?.maxDepth ?? 0, MAX_DEPTH);
  return { limits: resolveLimits(limits), doctype };
}

function read(
  name: string,
  input: XmlInput,
  settings: Settings,
): { source: string | Document; document: XmlDocument } {
  try {
    if (isDomDocument(input)) return { source: input, document: readDom(input, settings) };
    const source = textOf(name, input, settings.limits.maxSize);
    return { source, document: parseXml(source, settings) };
  } catch (error) {
    if (!(error instanceof XmlError)) throw error;
    throw name === 'patch'
      ? unreadablePatch(error)
      : new XmlError(error.kind, error.reason, error.line, error.column, name);
  }
}

function readPatch(patch: XmlInput, target: XmlElement, { limits, doctype }: Settings): XmlElement {
  const maxDepth = limits.maxDepth + PATCH_LEVELS;
  const settings = { limits: { ...limits, maxDepth }, doctype, lines: true };
  // Packagers copy content out of an MPD without the declarations of its prefixes. Only an MPD
  // Patch may do that, so any other patch is read again without them.
  if (isMpd(target)) {
    const root = rootOf(read('patch', patch, { ...settings, scope: prefixesOf(target) }).document);
    if (isMpdPatch(root)) return root;
  }
  return rootOf(read('patch', patch, settings).document);
}

function textOf(name: string, input: XmlInput, maxSize: number): string {
  if (typeof input === 'string') return input;
  if (!ArrayBuffer.isView(input)) {
    throw new TypeError(`${name} must be a string, a Uint8Array or a DOM document`);
  }
  if (input.length <= maxSize) return decodeXml(input);
  throw new XmlError('limit', `the document is larger than ${maxSize} bytes`, 1, 1);
}

function idTest(names: readonly string[], { doctype }: XmlDocument): ApplyOptions['isId'] {
  if (names.length === 0 && !doctype?.ids.size) return undefined;
  return (owner, attribute) =>
    names.includes(
      attribute.uri === '' ? attribute.local : `{${attribute.uri}}${attribute.local}`,
    ) ||
    (doctype?.ids.get(qualifiedName(owner))?.has(qualifiedName(attribute)) ?? false);
}

/**
 * The result's XML declaration, if `source` has one. It always says UTF-8, the encoding in which a
 * string is normally written out.
 */
function declarationLike(source: string): string {
  const declaration = /^\uFEFF?<\?xml\s[^>]*/.exec(source)?.[0];
  if (!declaration) return '';
  const standalone = /standalone\s*=\s*["'](yes|no)/.exec(declaration)?.[1];
  return standalone
    ? XML_DECLARATION.replace('?>', ` standalone="${standalone}"?>`)
    : XML_DECLARATION;
}
