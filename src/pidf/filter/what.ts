// RFC 4661 §3.5: which parts of a document are delivered.
import {
  element,
  hasName,
  joinText,
  type XmlAttribute,
  type XmlDocument,
  type XmlElement,
  type XmlNode,
} from '../../xml/tree.js';
import { DATA_MODEL, PIDF } from '../names.js';
import { writeDocument } from '../write.js';
import { Item } from './item.js';
import { select, type Selector } from './selector.js';

export interface Selection {
  readonly selectors: readonly Selector[];
  readonly namespaces: readonly string[];
}

export interface What {
  /** An empty selection includes everything. */
  readonly include: Selection;
  readonly exclude: Selection;
}

export function isEmpty({ selectors, namespaces }: Selection): boolean {
  return selectors.length + namespaces.length === 0;
}

export function applyWhat({ include, exclude }: What, presence: XmlElement): XmlDocument {
  const root = new Item(presence);
  const [included, excluded] = [include, exclude].map(
    ({ selectors }) => new Set(selectors.flatMap((selector) => select(selector, root))),
  );
  const isExcluded = (item: Item): boolean =>
    (excluded?.has(item) || exclude.namespaces.includes(item.node.uri)) && !isMandatory(item);

  /** `isInherited` is true if an ancestor is included with its whole subtree. */
  function copy(item: Item, isInherited: boolean): XmlElement | undefined {
    if (isExcluded(item)) return undefined;
    const node = item.node as XmlElement;
    const isWhole = isInherited || included?.has(item) === true;
    const isWanted = isWhole || include.namespaces.includes(node.uri);
    const copies = item.children.map((child) => copy(child, isWhole));
    const attributes = item.attributes.filter(
      (each) => (isWanted || included?.has(each)) && !isExcluded(each),
    );
    if (!isWanted && item.parent && attributes.length === 0 && !copies.some(Boolean)) {
      return undefined;
    }
    return assemble(item, new Set(attributes), copies, isWanted);
  }

  // Rewriting the document drops the namespace declarations that only excluded parts used.
  return writeDocument(copy(root, isEmpty(include)) ?? presence);
}

/** Builds an element from its selected attributes and children, and its mandatory ones. */
function assemble(
  item: Item,
  attributes: ReadonlySet<Item>,
  copies: readonly (XmlElement | undefined)[],
  hasText: boolean,
): XmlElement {
  const node = item.node as XmlElement;
  const kept = item.children.map(
    (child, at) => copies[at] ?? (isMandatory(child) && minimalCopy(child)),
  );
  // RFC 3863 §4.1.3: a status has at least one child.
  const [first] = item.children;
  if (first && hasName(node, PIDF, 'status') && !kept.some(Boolean)) {
    kept[0] = first.node as XmlElement;
  }
  const children: XmlNode[] = [];
  const isLeaf = item.children.length === 0;
  let position = 0;
  for (const child of node.children) {
    const last = children.at(-1);
    if (child.kind === 'element') {
      const copy = kept[position++];
      if (copy) children.push(copy);
    } else if (child.kind === 'text' && hasText && (isLeaf || child.value.trim())) {
      if (last?.kind === 'text') children[children.length - 1] = joinText(last, child);
      else children.push(child);
    }
  }
  const chosen = item.attributes.filter((each) => attributes.has(each) || isMandatory(each));
  return element(
    node,
    chosen.map((each) => each.node as XmlAttribute),
    children,
  );
}

function minimalCopy(item: Item): XmlElement {
  return assemble(item, new Set(), [], true);
}

/** Whether the schemas of PIDF and the data model require this item. */
function isMandatory({ node, parent }: Item): boolean {
  if (!parent) return true;
  const owner = parent.node;
  if (!parent.parent) return !('kind' in node) && hasName(node, '', 'entity');
  const isTuple = hasName(owner, PIDF, 'tuple');
  const isDevice = hasName(owner, DATA_MODEL, 'device');
  if ('kind' in node) {
    return isTuple
      ? hasName(node, PIDF, 'status')
      : isDevice && hasName(node, DATA_MODEL, 'deviceID');
  }
  return hasName(node, '', 'id') && (isTuple || isDevice || hasName(owner, DATA_MODEL, 'person'));
}
