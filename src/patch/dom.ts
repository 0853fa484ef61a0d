// Applies the changes in a finished draft to the DOM document that was its source.
import { childRuns, isDomElement } from '../xml/dom.js';
import { piecesOf } from '../xml/serialize.js';
import {
  qualifiedName,
  XMLNS_NAMESPACE,
  type XmlAttribute,
  type XmlElement,
  type XmlNode,
  type XmlText,
} from '../xml/tree.js';
import type { Draft } from './draft.js';

/** Nodes that the patch left alone keep their identity. */
export function updateDom(document: Document, draft: Draft): void {
  // A DOM may refuse to create a node, so all new nodes are created before the first change is
  // made.
  const plan = new DomUpdatePlan(document);
  plan.children(draft, document, document);
  for (const change of plan.changes) change();
}

class DomUpdatePlan {
  readonly changes: (() => void)[] = [];

  constructor(private readonly document: Document) {}

  /**
   * Plans the changes to the children of `source`. If that element is replaced, `parent` is its
   * replacement, and holds the children by the time the changes run.
   */
  children(draft: Draft, source: Node, parent: Node): void {
    const originals = draft.original.kind === 'element' ? draft.original.children : [];
    const gone = new Map(childRuns(source).map((run, index) => [originals[index], run]));
    const additions: [nodes: Node[], next: Node | null][] = [];
    let waiting: Node[] = [];
    for (const child of draft.children.all()) {
      const [old] = gone.get(child.original) ?? [];
      const nodes = old ? this.revise(child, old) : this.create(child.current());
      for (const node of nodes) {
        if (node !== old) {
          waiting.push(node);
          continue;
        }
        gone.delete(child.original);
        additions.push([waiting, node]);
        waiting = [];
      }
    }
    additions.push([waiting, null]);

    this.changes.push(() => {
      for (const node of [...gone.values()].flat()) parent.removeChild(node);
      for (const [nodes, next] of additions)
        for (const node of nodes) parent.insertBefore(node, next);
    });
  }

  private revise(draft: Draft, old: Node): Node[] {
    const { original } = draft;
    const node = draft.current();
    if (node === original) return [old];
    if (node.kind !== 'element' || original.kind !== 'element' || !isDomElement(old))
      return this.create(node);

    // A DOM element cannot move to another namespace, so a new one takes over its children.
    const revised = node.uri === original.uri ? old : this.createEmpty(node);
    this.changes.push(() => {
      if (revised === old) updateAttributes(old, original, node);
      else while (old.firstChild) revised.appendChild(old.firstChild);
    });
    this.children(draft, old, revised);
    return [revised];
  }

  private create(node: XmlNode): Node[] {
    const { document } = this;
    if (node.kind === 'text') return this.createText(node);
    if (node.kind === 'comment') return [document.createComment(node.value)];
    if (node.kind === 'instruction')
      return [document.createProcessingInstruction(node.target, node.value)];
    const created = this.createEmpty(node);
    for (const child of node.children)
      for (const each of this.create(child)) created.appendChild(each);
    return [created];
  }

  private createEmpty(node: XmlElement): Element {
    const created = this.document.createElementNS(node.uri || null, qualifiedName(node));
    for (const [name, { uri, value }] of attributesOf(node))
      created.setAttributeNS(uri || null, name, value);
    return created;
  }

  private createText(node: XmlText): Node[] {
    const { document } = this;
    return piecesOf(node).map(({ value, isCdata }) =>
      isCdata ? document.createCDATASection(value) : document.createTextNode(value),
    );
  }
}

/** An element's attributes by qualified name, including its namespace declarations, as in a DOM. */
function attributesOf({ declarations, attributes }: XmlElement): Map<string, XmlAttribute> {
  const declared = declarations.map(({ prefix, uri: value }) => ({
    prefix: prefix && 'xmlns',
    local: prefix || 'xmlns',
    uri: XMLNS_NAMESPACE,
    value,
  }));
  return new Map([...declared, ...attributes].map((each) => [qualifiedName(each), each]));
}

function updateAttributes(owner: Element, before: XmlElement, after: XmlElement): void {
  const [old, wanted] = [attributesOf(before), attributesOf(after)];
  // An attribute that a program set without a namespace is found only by its qualified name.
  const find = (name: string, { uri, local }: XmlAttribute): Attr | null =>
    owner.getAttributeNodeNS(uri || null, local) ?? owner.getAttributeNode(name);

  for (const [name, attribute] of old) {
    const gone = wanted.get(name)?.uri === attribute.uri ? null : find(name, attribute);
    if (gone) owner.removeAttributeNode(gone);
  }
  for (const [name, attribute] of wanted) {
    const { uri, value } = attribute;
    if (old.get(name)?.uri === uri && old.get(name)?.value === value) continue;
    if (find(name, attribute)?.namespaceURI === null) owner.setAttribute(name, value);
    else owner.setAttributeNS(uri || null, name, value);
  }
}
