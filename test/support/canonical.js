import { compareCodePoints } from '../../dist/xml/names.js';
import { Scope } from '../../dist/xml/scope.js';
import {
  escapeAttribute,
  escapeText,
  serialize,
  serializeDeclaration,
} from '../../dist/xml/serialize.js';
import { qualifiedName } from '../../dist/xml/tree.js';

/** Canonical XML 1.0 with comments, by which RFC 5261 §3 calls two documents the same. */
export function canonicalize(document) {
  const scope = new Scope();
  return document.children.map((node) => canonicalNode(node, scope)).join('\n');
}

function canonicalNode(node, scope) {
  if (node.kind === 'text') return escapeText(node.value);
  if (node.kind !== 'element') return serialize(node);

  const declarations = node.declarations
    .filter(({ prefix, uri }) => scope.uriOf(prefix) !== uri)
    .sort((a, b) => compareCodePoints(a.prefix, b.prefix));
  const attributes = node.attributes.toSorted(
    (a, b) => compareCodePoints(a.uri, b.uri) || compareCodePoints(a.local, b.local),
  );
  let xml = `<${qualifiedName(node)}${declarations.map(serializeDeclaration).join('')}`;
  for (const attribute of attributes) {
    xml += ` ${qualifiedName(attribute)}="${escapeAttribute(attribute.value)}"`;
  }
  xml += '>';
  scope.enter(declarations);
  for (const child of node.children) xml += canonicalNode(child, scope);
  scope.leave(declarations);
  return `${xml}</${qualifiedName(node)}>`;
}
