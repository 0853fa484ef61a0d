// A fast path: sends watchers the publisher's own patch, instead of diffing two views.
import {
  attribute,
  attributeValue,
  element,
  isElement,
  type XmlDeclaration,
  type XmlElement,
} from '../xml/tree.js';
import { PIDF, PIDF_DIFF } from './names.js';
import { diffBody, type PartialBody } from './partial.js';
import { CUSTOMARY_BINDINGS } from './write.js';

const STEP = String.raw`(?:[a-z]+:)?[A-Za-z][\w-]*(?:\[(?:\d+|@id='[^':]*')\])?`;
/** A text or attribute below a child of the root, found by names, positions and ids. */
const VALUE_SELECTOR = new RegExp(String.raw`^\*(?:/${STEP}){1,16}/(?:text\(\)|@[A-Za-z][\w-]*)$`);
const PREFIX = /[a-z]+(?=:)/g;
const REPLACE = { prefix: 'p', local: 'replace', uri: PIDF_DIFF };
const OWN_BINDING = { prefix: 'p', uri: PIDF_DIFF };
const DEFAULT_BINDING = { prefix: '', uri: PIDF };
const MAX_OPERATIONS = 8;

/**
 * Rewrites a patch of a presentity's only publication as a diff between its unrestricted views. A
 * view changes prefixes, the root, and the order of children with different names. None of that
 * matters to a patch that only replaces values. Undefined for any other patch.
 */
export function relayPatch(patch: XmlElement, entity: string): PartialBody | undefined {
  const published = patch.children.filter(isElement);
  if (published.length > MAX_OPERATIONS || !declares(patch, DEFAULT_BINDING)) return undefined;
  const declarations = [OWN_BINDING, DEFAULT_BINDING];
  const operations = [];
  for (const operation of published) {
    const { local, children } = operation;
    const sel = attributeValue(operation, 'sel') ?? '';
    const isValue = local === 'replace' && children.length === 1 && VALUE_SELECTOR.test(sel);
    if (!isValue || operation.declarations.length > 0) return undefined;
    for (const prefix of sel.includes(':') ? (sel.match(PREFIX) ?? []) : []) {
      // Watchers get the prefixes of their view, because some match them as text.
      const binding = CUSTOMARY_BINDINGS.find((each) => each.prefix === prefix);
      if (!binding || binding.uri === PIDF || !declares(patch, binding)) return undefined;
      if (!declarations.includes(binding)) declarations.push(binding);
    }
    operations.push(element(REPLACE, [attribute('sel', sel)], children));
  }
  const root = element({ ...REPLACE, local: 'pidf-diff' }, [], operations, declarations);
  return diffBody(root, entity);
}

function declares({ declarations }: XmlElement, { prefix, uri }: XmlDeclaration): boolean {
  return declarations.some((each) => each.prefix === prefix && each.uri === uri);
}
