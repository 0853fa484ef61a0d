// Patching a namespace has the effect of editing its declaration (erratum 3478, RFC 7351 A.2).
import { repeatedAttribute } from '../xml/builder.js';
import { excerpt } from '../xml/error.js';
import { bindingFault } from '../xml/names.js';
import { element, qualifiedName, type XmlElement } from '../xml/tree.js';
import type { Draft, ElementDraft } from './draft.js';
import { PatchError } from './error.js';

export function declares(owner: XmlElement, prefix: string): boolean {
  return owner.declarations.some((declaration) => declaration.prefix === prefix);
}

export function isInScope(prefix: string, draft: Draft | undefined): boolean {
  return draft?.isElement()
    ? declares(draft.node, prefix) || isInScope(prefix, draft.parent)
    : false;
}

/** Adds or changes a declaration. If its prefix is in use, `rebind` must follow. */
export function setDeclaration(owner: ElementDraft, prefix: string, uri: string): void {
  const fault = bindingFault(prefix, uri);
  if (fault) {
    const code = prefix === 'xmlns' ? 'invalid-namespace-prefix' : 'invalid-namespace-uri';
    throw new PatchError(code, fault);
  }
  const { node } = owner;
  const declarations = declares(node, prefix)
    ? node.declarations.map((each) => (each.prefix === prefix ? { prefix, uri } : each))
    : [...node.declarations, { prefix, uri }];
  owner.update(element(node, node.attributes, node.children, declarations));
}

/** Moves the names that use `owner`'s binding of `prefix` to `uri`, and returns their elements. */
export function rebind(owner: ElementDraft, prefix: string, uri: string): Draft[] {
  const users = usersOf(prefix, owner, []);
  for (const user of users) user.update(rebound(user.node, prefix, uri));
  return users;
}

export function removeDeclaration(owner: ElementDraft, prefix: string): void {
  const [user] = usersOf(prefix, owner, []);
  if (user) {
    throw new PatchError(
      'invalid-namespace-prefix',
      `the prefix "${excerpt(prefix)}" is still in use on <${excerpt(qualifiedName(user.node))}>`,
    );
  }
  const { node } = owner;
  const declarations = node.declarations.filter((each) => each.prefix !== prefix);
  owner.update(element(node, node.attributes, node.children, declarations));
}

/**
 * The elements that use `owner`'s binding of `prefix`. Any redeclaration ends its scope, even one
 * with the same URI.
 */
function usersOf(prefix: string, owner: ElementDraft, found: ElementDraft[]): ElementDraft[] {
  const { node } = owner;
  if (node.prefix === prefix || node.attributes.some((each) => each.prefix === prefix)) {
    found.push(owner);
  }
  for (const child of owner.children.all()) {
    if (child.isElement() && !declares(child.node, prefix)) usersOf(prefix, child, found);
  }
  return found;
}

function rebound(node: XmlElement, prefix: string, uri: string): XmlElement {
  const attributes = node.attributes.map((each) =>
    each.prefix === prefix ? { ...each, uri } : each,
  );
  const twice = repeatedAttribute(attributes);
  if (twice) {
    throw new PatchError(
      'invalid-namespace-uri',
      `<${excerpt(qualifiedName(node))}> would have the attribute "${excerpt(twice.local)}" twice`,
    );
  }
  const name = node.prefix === prefix ? { prefix, local: node.local, uri } : node;
  return element(name, attributes, node.children, node.declarations);
}
