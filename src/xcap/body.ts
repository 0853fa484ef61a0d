// The body of a PUT or a PATCH (RFC 4825 §8.2.2, RFC 7351).
import { applyOperations } from '../patch/apply/apply.js';
import { PATCH_ERROR_TYPE, PatchError } from '../patch/error.js';
import { parsePatch, PATCH_LEVELS, PATCH_ROOT, unreadablePatch } from '../patch/parse.js';
import { decodeXml } from '../xml/decode.js';
import { XmlError } from '../xml/error.js';
import { parseXml, type ParseOptions } from '../xml/parse.js';
import {
  element,
  hasName,
  isElement,
  rootOf,
  type XmlDocument,
  type XmlElement,
} from '../xml/tree.js';
import { type Condition, conflict, XcapRefusal } from './error.js';
import { ATTRIBUTE_TYPE, ELEMENT_TYPE, PATCH_TYPE } from './names.js';
import { bindingsAt, type Path } from './nodes.js';
import { parseAttValue } from './selector.js';

export interface RequestBody {
  /** The media type in lower case, without parameters. */
  readonly type: string;
  readonly charset: string | undefined;
  readonly bytes: Uint8Array;
}

export interface BodyLimits {
  readonly maxXmlDepth: number;
  readonly maxPatchOperations: number;
  readonly maxPatchVisits: number;
}

/** What a document is to become. Without `text` the tree is written out. */
export interface Content {
  readonly tree: XmlDocument;
  readonly text?: string;
}

const UTF_8 = /^(?:utf-?8|us-ascii)$/i;
const DECLARED = /^<\?xml\s[^>]*?\bencoding\s*=\s*["']([^"'>]*)/;

function textOf({ type, charset, bytes }: RequestBody, expected: string): string {
  if (type !== expected) throw new XcapRefusal(415, `The Content-Type must be ${expected}`);
  const notUtf8 = (): never => {
    throw conflict('not-utf-8', 'The body must be in UTF-8');
  };
  let text = '';
  try {
    text = new TextDecoder('utf-8', { fatal: true }).decode(bytes);
  } catch {
    notUtf8();
  }
  // UTF-16 without a byte order mark can decode as UTF-8, with a zero byte beside each letter.
  if (bytes[0] === 0 || bytes[1] === 0) notUtf8();
  const labels = [charset, DECLARED.exec(text)?.[1]];
  return labels.every((label) => UTF_8.test(label ?? 'utf-8')) ? text : notUtf8();
}

function parse(text: string, condition: Condition, options: ParseOptions): XmlDocument {
  try {
    return parseXml(text, options);
  } catch (error) {
    if (!(error instanceof XmlError)) throw error;
    throw error.kind === 'limit'
      ? new XcapRefusal(400, error.message)
      : conflict(condition, error.message);
  }
}

export function readDocument(body: RequestBody, type: string, limits: BodyLimits): Content {
  const text = textOf(body, type);
  const options = { limits: { maxDepth: limits.maxXmlDepth, maxSize: Infinity } };
  return { text, tree: parse(text, 'not-well-formed', options) };
}

/** The element may use the namespace bindings of its future ancestors (RFC 4825 §7.10). */
export function readElement(body: RequestBody, parents: Path, limits: BodyLimits): XmlElement {
  const maxDepth = Math.max(limits.maxXmlDepth - parents.length, 0);
  const options = { scope: bindingsAt(parents), limits: { maxDepth, maxSize: Infinity } };
  const fragment = parse(textOf(body, ELEMENT_TYPE), 'not-xml-frag', options);
  if (fragment.children.length > 1) throw conflict('not-xml-frag', 'Send one element alone');
  return rootOf(fragment);
}

/** RFC 4825 §8.2.2 asks for quotes, which the clients of OpenXCAP and Restcomm leave out. */
export function readAttribute(body: RequestBody): string {
  const text = textOf(body, ATTRIBUTE_TYPE).trim();
  const isBare = /^[^"']/.test(text);
  const value = parseAttValue(isBare ? `"${text.replaceAll('"', '&quot;')}"` : text);
  if (value !== undefined) return value;
  throw conflict('not-xml-att-value', 'Send the value between quotes, with & and < escaped');
}

/** Parses a patch, and returns a function that applies it. */
export function readPatch(
  { type, charset, bytes }: RequestBody,
  {
    maxXmlDepth: maxDepth,
    maxPatchOperations: maxOperations,
    maxPatchVisits: maxVisits,
  }: BodyLimits,
): (target: XmlDocument) => XmlDocument {
  if (type !== PATCH_TYPE) throw new XcapRefusal(415, `The Content-Type must be ${PATCH_TYPE}`);
  let patch: XmlElement;
  try {
    const limits = { maxDepth: maxDepth + PATCH_LEVELS, maxSize: Infinity };
    patch = rootOf(parsePatch(decodeXml(bytes, charset), { limits }));
    if (!hasName(patch, PATCH_ROOT.uri, PATCH_ROOT.local)) {
      throw new PatchError('invalid-diff-format', `the root is not <patch> in ${PATCH_ROOT.uri}`);
    }
  } catch (error) {
    throw refusalFor(error instanceof XmlError ? unreadablePatch(error) : error, 400);
  }
  return (target) => {
    try {
      return applyOperations(target, patch, { maxDepth, maxOperations, maxVisits });
    } catch (error) {
      const isBeyondLimits = error instanceof PatchError && error.code === 'invalid-diff-format';
      const malformed = isBeyondLimits ? error : malformedOperationIn(patch);
      throw malformed ? refusalFor(malformed, 400) : refusalFor(error, 409);
    }
  };
}

/**
 * The error, if any, that makes a patch malformed for every document (RFC 5789 §2.2). Each
 * operation runs on an empty document, where a well-formed one can only fail with `unlocated-node`.
 */
function malformedOperationIn(patch: XmlElement): PatchError | undefined {
  const declared = new Map(
    patch.declarations.map((each) => [each.prefix, { ...each, uri: each.uri.slice(0, 256) }]),
  );
  for (const operation of patch.children.filter(isElement)) {
    // Pass only the bindings that this operation may use, with truncated URIs. Otherwise the cost
    // would be operations times declarations.
    const words = operation.attributes.flatMap(({ value }) => value.split(/[\s:/@[]/));
    const used = [...new Set([operation.prefix, ...words])].flatMap(
      (word) => declared.get(word) ?? [],
    );
    try {
      applyOperations({ kind: 'document', children: [] }, element(patch, [], [operation], used));
    } catch (error) {
      if (error instanceof PatchError && error.code !== 'unlocated-node') return error;
    }
  }
  return undefined;
}

function refusalFor(error: unknown, status: number): unknown {
  if (!(error instanceof PatchError)) return error;
  const report = { type: PATCH_ERROR_TYPE, text: error.toXml() };
  return new XcapRefusal(status, error.message, { report });
}
