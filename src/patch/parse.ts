import { XmlError, type XmlErrorKind } from '../xml/error.js';
import { parseXml, type ParseOptions } from '../xml/parse.js';
import type { XmlDocument } from '../xml/tree.js';
import { PatchError, type PatchErrorCode } from './error.js';

/** The root element of a patch document (RFC 7351). */
export const PATCH_ROOT = { prefix: 'p', local: 'patch', uri: 'urn:ietf:rfc:7351' };
/** A patch nests its content two levels deep: in the container and in the operation. */
export const PATCH_LEVELS = 2;

const CODES: Readonly<Record<XmlErrorKind, PatchErrorCode>> = {
  syntax: 'invalid-diff-format',
  limit: 'invalid-diff-format',
  doctype: 'invalid-diff-format',
  format: 'invalid-diff-format',
  encoding: 'invalid-character-set',
  entity: 'invalid-entity-declaration',
};

/** Parses a patch, recording line numbers for error messages. Throws a `PatchError`. */
export function parsePatch(
  text: string,
  { limits, doctype }: Pick<ParseOptions, 'limits' | 'doctype'> = {},
): XmlDocument {
  try {
    return parseXml(text, { limits, doctype, lines: true });
  } catch (error) {
    throw error instanceof XmlError ? unreadablePatch(error) : error;
  }
}

/** Maps an XML error in a patch to its error element of RFC 5261 §5.1. */
export function unreadablePatch(cause: XmlError): PatchError {
  const position = cause.line === 0 ? {} : { line: cause.line, column: cause.column };
  return new PatchError(CODES[cause.kind], cause.message, { ...position, cause });
}
