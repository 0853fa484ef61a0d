import { replaceNonCharacters } from '../xml/names.js';
import { escapeAttribute, XML_DECLARATION } from '../xml/serialize.js';

export const PATCH_ERROR_TYPE = 'application/patch-ops-error+xml';
const ERROR_NAMESPACE = 'urn:ietf:params:xml:ns:patch-ops-error';

/** The error elements of RFC 5261 §5.1. */
export type PatchErrorCode =
  | 'invalid-attribute-value'
  | 'invalid-character-set'
  | 'invalid-diff-format'
  | 'invalid-entity-declaration'
  | 'invalid-namespace-prefix'
  | 'invalid-namespace-uri'
  | 'invalid-node-types'
  | 'invalid-patch-directive'
  | 'invalid-root-element-operation'
  | 'invalid-whitespace-directive'
  | 'invalid-xml-prolog-operation'
  | 'unlocated-node'
  | 'unsupported-id-function'
  | 'unsupported-xml-id';

interface Details {
  readonly operation?: string;
  readonly line?: number;
  readonly column?: number;
  readonly cause?: unknown;
}

/** A patch that cannot be read or applied. The target is unchanged. */
export class PatchError extends Error {
  override readonly name = 'PatchError';
  readonly code: PatchErrorCode;
  /** The failing operation as XML, with the namespace declarations in scope for it. */
  readonly operation: string | undefined;
  /** The line in the patch, from 1, where the failing operation begins or the XML is ill-formed. */
  readonly line: number | undefined;
  /** Known only for a patch that is ill-formed. */
  readonly column: number | undefined;

  constructor(code: PatchErrorCode, message: string, details: Details = {}) {
    super(message, 'cause' in details ? { cause: details.cause } : undefined);
    this.code = code;
    this.operation = details.operation;
    this.line = details.line;
    this.column = details.column;
  }

  /** This error as an `application/patch-ops-error+xml` document. */
  toXml(): string {
    const { code, operation } = this;
    const phrase = replaceNonCharacters(this.message);
    const start = `<${code} phrase="${escapeAttribute(phrase)}"`;
    // The schema of RFC 5261 §9 gives these two error elements no content.
    const isSimple = code === 'invalid-diff-format' || code === 'invalid-character-set';
    const condition = operation && !isSimple ? `${start}>${operation}</${code}>` : `${start}/>`;
    return `${XML_DECLARATION}<patch-ops-error xmlns="${ERROR_NAMESPACE}">${condition}</patch-ops-error>\n`;
  }
}
