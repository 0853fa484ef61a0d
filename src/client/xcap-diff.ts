// Reads an xcap-diff body (RFC 5874 §3). Whatever is unknown in it is ignored.
import { applyOperations } from '../patch/apply/apply.js';
import { XCAP_DIFF } from '../xcap/names.js';
import { standalone } from '../xcap/nodes.js';
import { parseXml } from '../xml/parse.js';
import { serialize } from '../xml/serialize.js';
import {
  attributeValue,
  childNamed,
  element,
  hasName,
  isElement,
  rootOf,
  stringValue,
  type XmlDocument,
  type XmlElement,
} from '../xml/tree.js';

export interface DocumentChange {
  readonly previous: string | undefined;
  readonly etag: string | undefined;
  /** Undefined if the new version has to be fetched. Throws if the patch does not apply. */
  readonly patch: ((before: XmlDocument) => XmlDocument) | undefined;
}

export interface ComponentChange {
  readonly exists: boolean;
  /** Absent for an element that has to be fetched. */
  readonly content: string | undefined;
}

export interface XcapDiff {
  readonly root: string;
  /** Each document's changes in order, keyed by `sel`. */
  readonly documents: ReadonlyMap<string, readonly DocumentChange[]>;
  readonly components: ReadonlyMap<string, ComponentChange>;
  /**
   * True if the body only lists what exists, with no `previous-etag` and no removed component.
   * Nothing else in the format tells full state from changes.
   */
  readonly mayBeFull: boolean;
}

const OPERATIONS: ReadonlySet<string> = new Set(['add', 'replace', 'remove']);
/** A patch with more operations counts as failed, and the document is fetched. */
const MAX_OPERATIONS = 10_000;

export function readXcapDiff(body: string): XcapDiff {
  const top = rootOf(parseXml(body));
  const root = attributeValue(top, 'xcap-root');
  if (!hasName(top, XCAP_DIFF, 'xcap-diff') || root === undefined) {
    throw new Error('The body is not an xcap-diff document');
  }
  const documents = new Map<string, DocumentChange[]>();
  const components = new Map<string, ComponentChange>();
  for (const node of top.children.filter(isElement)) {
    const sel = attributeValue(node, 'sel');
    if (node.uri !== XCAP_DIFF || sel === undefined) continue;
    if (node.local === 'document') {
      const changes = documents.get(sel) ?? [];
      documents.set(sel, changes);
      changes.push(documentChange(node, top));
    } else if (node.local === 'element' || node.local === 'attribute') {
      components.set(sel, componentChange(node, top));
    }
  }
  const mayBeFull =
    [...documents.values()].flat().every(({ previous }) => previous === undefined) &&
    [...components.values()].every(({ exists }) => exists);
  return { root, documents, components, mayBeFull };
}

function documentChange(node: XmlElement, top: XmlElement): DocumentChange {
  const operations = node.children.filter(
    (child) => isElement(child) && child.uri === XCAP_DIFF && OPERATIONS.has(child.local),
  );
  const container = element(node, [], operations, node.declarations);
  const options = { scope: top.declarations, maxOperations: MAX_OPERATIONS };
  const hasPatch = operations.length > 0 || childNamed(node, XCAP_DIFF, 'body-not-changed');
  return {
    previous: attributeValue(node, 'previous-etag'),
    etag: attributeValue(node, 'new-etag'),
    patch: hasPatch ? (before) => applyOperations(before, container, options) : undefined,
  };
}

function componentChange(node: XmlElement, top: XmlElement): ComponentChange {
  const exists = !/^\s*(?:0|false)\s*$/.test(attributeValue(node, 'exists') ?? '');
  if (node.local === 'attribute') return { exists, content: stringValue(node) };
  const child = node.children.find(isElement);
  if (!child) return { exists, content: undefined };
  const above = [top, node].map((each) => {
    const inherited = each.declarations.filter(({ uri }) => uri !== XCAP_DIFF);
    return element(each, [], [], inherited);
  });
  return {
    exists,
    content: serialize(standalone({ path: [...above, child], element: child }, '')),
  };
}

/** Makes a fetched element stand alone, by declaring the `bindings` of its `namespace::*`. */
export function withBindings(fragment: string, bindings: string): string {
  const scope = rootOf(parseXml(bindings));
  const node = rootOf(parseXml(fragment, { scope: scope.declarations }));
  return serialize(standalone({ path: [scope, node], element: node }, ''));
}
