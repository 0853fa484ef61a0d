import { excerpt } from '../../xml/error.js';
import { DEFAULT_LIMITS } from '../../xml/limits.js';
import { Scope } from '../../xml/scope.js';
import { serialize } from '../../xml/serialize.js';
import {
  element,
  hasName,
  qualifiedName,
  type XmlDeclaration,
  type XmlDocument,
  type XmlElement,
} from '../../xml/tree.js';
import { Draft } from '../draft.js';
import { PatchError } from '../error.js';
import { isMpdPatch, mpdFor } from '../mpd/identity.js';
import { MpdOperations, operationNamespaces } from '../mpd/operations.js';
import { Locator, type LocateOptions } from './locate.js';
import { isIgnorable, Operations, type Verb } from './operations.js';

const XCON = 'urn:ietf:params:xml:ns:xcon-conference-info';

export interface ApplyOptions extends LocateOptions {
  /** The declarations of the container's ancestors, outermost first. */
  readonly scope?: readonly XmlDeclaration[];
  readonly maxOperations?: number;
  /** How many nodes all selectors together may visit. */
  readonly maxVisits?: number;
  /** How deep the elements of the result may nest. */
  readonly maxDepth?: number;
  readonly maxExpansion?: number;
}

/** Applies the operations among the container's children, or throws a `PatchError`. */
export function applyOperations(
  target: XmlDocument,
  container: XmlElement,
  options: ApplyOptions = {},
): XmlDocument {
  const children = draftOperations(target, container, options).currentChildren();
  const { doctype } = target;
  return doctype ? { kind: 'document', children, doctype } : { kind: 'document', children };
}

/** Like `applyOperations`, but returns the draft, which links each node to its original. */
export function draftOperations(
  target: XmlDocument,
  container: XmlElement,
  options: ApplyOptions,
): Draft {
  const document = Draft.over(target.children, options.maxVisits);
  const scope = new Scope(options.scope);
  scope.enter(container.declarations);
  const mpd = isMpdPatch(container) ? mpdFor(container, target) : undefined;
  // RFC 6502 §5.3 allows extension elements, and extension attributes in any namespace or none.
  const isConference = hasName(container, XCON, 'conference-info-diff');
  const locator = new Locator(document, options);
  const limits = {
    maxDepth: options.maxDepth ?? DEFAULT_LIMITS.maxDepth,
    expansionLeft: options.maxExpansion ?? DEFAULT_LIMITS.maxExpansion,
  };
  const strict = new Operations(locator, scope, limits, isConference);
  const operations = mpd ? new MpdOperations(mpd, strict, locator, scope) : strict;
  const { maxOperations = Infinity } = options;
  const allowsExtensions = mpd !== undefined || isConference;
  const namespaces = [container.uri, ...(mpd ? operationNamespaces(mpd) : [])];
  // An element in no namespace is no extension, and is likely an operation that lacks a prefix.
  const isExtension = (node: XmlElement): boolean =>
    allowsExtensions && node.uri !== container.uri && node.uri !== '' && !verbOf(node, namespaces);

  let ordinal = 0;
  for (const operation of operationsIn(container, isExtension, maxOperations)) {
    ordinal++;
    scope.enter(operation.declarations);
    try {
      const verb = verbOf(operation, namespaces);
      if (!verb) throw notUnderstood(operation, container);
      operations[verb](operation);
    } catch (error) {
      throw error instanceof PatchError
        ? attributeToOperation(error, operation, ordinal, scope)
        : error;
    }
    scope.leave(operation.declarations);
  }
  return document;
}

function verbOf({ uri, local }: XmlElement, namespaces: readonly string[]): Verb | undefined {
  const isVerb = local === 'add' || local === 'replace' || local === 'remove';
  return isVerb && namespaces.includes(uri) ? local : undefined;
}

function operationsIn(
  container: XmlElement,
  isExtension: (node: XmlElement) => boolean,
  maxOperations: number,
): XmlElement[] {
  const operations = [];
  for (const node of container.children) {
    if (node.kind === 'element') {
      if (!isExtension(node)) operations.push(node);
    } else if (!isIgnorable(node)) {
      const reason = `text stands among the operations: "${excerpt(node.value.trim(), 40)}"`;
      throw new PatchError('invalid-diff-format', reason);
    }
  }
  if (operations.length <= maxOperations) return operations;
  throw new PatchError(
    'invalid-diff-format',
    `the patch has more than ${maxOperations} operations`,
  );
}

function notUnderstood(operation: XmlElement, container: XmlElement): PatchError {
  const name = `<${excerpt(qualifiedName(operation))}>`;
  return new PatchError(
    'invalid-patch-directive',
    operation.uri === container.uri
      ? `${name} is none of <add>, <replace> and <remove>`
      : `${name} is no operation: it is not in the namespace of <${excerpt(qualifiedName(container))}>`,
  );
}

function attributeToOperation(
  error: PatchError,
  operation: XmlElement,
  ordinal: number,
  scope: Scope,
): PatchError {
  const { line, attributes, children } = operation;
  // Undeclare the default namespace, or the quoted operation would inherit that of the error
  // document.
  const declarations = scope.declarations();
  if (scope.uriOf('') === '') declarations.unshift({ prefix: '', uri: '' });
  const place = line === undefined ? '' : `, line ${line}`;
  return new PatchError(error.code, `${error.message} (operation ${ordinal}${place})`, {
    operation: serialize(element(operation, attributes, children, declarations)),
    line,
  });
}
