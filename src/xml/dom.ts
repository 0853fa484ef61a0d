// Reads a DOM, a browser's or a library's, into the tree.
import { TreeBuilder } from './builder.js';
import type { RawAttribute } from './dtd.js';
import { excerpt, XmlError, type Refuse } from './error.js';
import { resolveLimits } from './limits.js';
import { isNcName, NOT_A_CHARACTER } from './names.js';
import type { ParseOptions } from './parse.js';
import { Scope, unusedPrefix } from './scope.js';
import { isElement, type XmlDeclaration, type XmlDocument } from './tree.js';

const ELEMENT = 1;
const TEXT = 3;
const CDATA = 4;
const INSTRUCTION = 7;
const COMMENT = 8;
const DOCUMENT = 9;
const DOCTYPE = 10;

const refuse: Refuse = (kind, reason) => {
  throw new XmlError(kind, reason, 0, 0);
};

export function isDomDocument(value: unknown): value is Document {
  return (
    typeof value === 'object' &&
    value !== null &&
    'nodeType' in value &&
    value.nodeType === DOCUMENT
  );
}

export function isDomElement(node: Node): node is Element {
  return node.nodeType === ELEMENT;
}

export function readDom(document: Document, options: ParseOptions): XmlDocument {
  if (document.doctype && options.doctype !== 'keep')
    refuse('doctype', 'a DOCTYPE is not allowed here');
  const builder = new TreeBuilder(undefined, resolveLimits(options.limits).maxDepth, refuse);
  readChildren(document, builder, new Scope(), options.lines ?? false);
  const { children } = builder;
  if (!children.some(isElement)) refuse('syntax', 'document must contain a root element');
  return { kind: 'document', children };
}

/** Groups a DOM node's children into one run per tree child, joining adjacent text and CDATA. */
export function childRuns(parent: Node): Node[][] {
  const runs: Node[][] = [];
  let text: Node[] | undefined;
  for (let node = parent.firstChild; node; node = node.nextSibling) {
    const type = node.nodeType;
    if (type === TEXT || type === CDATA) {
      if (text) text.push(node);
      else if (node.nodeValue && parent.nodeType !== DOCUMENT) runs.push((text = [node]));
      continue;
    }
    // xmldom shows the XML declaration as a processing instruction.
    if (type === DOCTYPE || (type === INSTRUCTION && node.nodeName === 'xml')) continue;
    runs.push([node]);
    text = undefined;
  }
  return runs;
}

/** A DOM can hold names and text that cannot be written as XML, so each node is checked. */
function readChildren(parent: Node, builder: TreeBuilder, scope: Scope, lines: boolean): void {
  for (const node of childRuns(parent).flat()) {
    if (isDomElement(node)) {
      const { attributes, declarations } = startTag(node, scope);
      const line =
        lines && 'lineNumber' in node && typeof node.lineNumber === 'number'
          ? node.lineNumber
          : undefined;
      builder.open(checkedName(node.nodeName), attributes, line);
      readChildren(node, builder, scope, lines);
      builder.close();
      scope.leave(declarations);
      continue;
    }
    const { nodeType, nodeName: target } = node;
    const value = checkedText(node.nodeValue ?? '');
    if (nodeType === TEXT) builder.text(value);
    else if (nodeType === CDATA) builder.cdata(value);
    else if (nodeType === COMMENT && !/--|-$/.test(value)) builder.add({ kind: 'comment', value });
    else if (nodeType === INSTRUCTION && isNcName(checkedText(target)) && !value.includes('?>')) {
      builder.add({ kind: 'instruction', target, value });
    } else
      refuse('syntax', `the DOM node ${excerpt(`${target} "${value}"`)} cannot be written as XML`);
  }
}

/** The attributes as a serialiser would write them, declaring what `createElementNS` implied. */
function startTag(
  owner: Element,
  scope: Scope,
): { attributes: RawAttribute[]; declarations: XmlDeclaration[] } {
  const attributes: RawAttribute[] = [];
  const declarations: XmlDeclaration[] = [];
  const declare = (prefix: string, uri: string): void => {
    attributes.push({
      name: prefix === '' ? 'xmlns' : checkedName(`xmlns:${prefix}`),
      value: checkedText(uri),
    });
    declarations.push({ prefix, uri });
    scope.enter([{ prefix, uri }]);
  };

  const ordinary = [];
  for (const attribute of Array.from(owner.attributes)) {
    if (/^xmlns(?::|$)/.test(attribute.name))
      declare(attribute.name.slice('xmlns:'.length), attribute.value);
    else ordinary.push(attribute);
  }
  const own = owner.prefix ?? '';
  const ownUri = owner.namespaceURI ?? '';
  if (scope.uriOf(own) !== ownUri && !declarations.some(({ prefix }) => prefix === own))
    declare(own, ownUri);

  for (const { name, prefix: given, localName, namespaceURI: uri, value } of ordinary) {
    const prefix = uri && unusedPrefix(given || 'n', (each) => (scope.uriOf(each) ?? uri) !== uri);
    if (prefix && scope.uriOf(prefix) === undefined) declare(prefix, uri);
    attributes.push({
      name: checkedName(prefix ? `${prefix}:${localName}` : name),
      value: checkedText(value),
    });
  }
  return { attributes, declarations };
}

function checkedName(name: string): string {
  return checkedText(name).split(':').every(isNcName)
    ? name
    : refuse('syntax', `malformed name: ${excerpt(name)}`);
}

function checkedText(value: string): string {
  return NOT_A_CHARACTER.test(value)
    ? refuse('syntax', `disallowed character in "${excerpt(value)}"`)
    : value;
}
