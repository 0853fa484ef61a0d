// The working copy of a tree while operations run on it. Children get drafts only when they are
// needed. The original tree is never written to, so a failure leaves nothing to undo.
import { Scope } from '../xml/scope.js';
import {
  element,
  joinText,
  withChildren,
  type XmlDeclaration,
  type XmlElement,
  type XmlNode,
} from '../xml/tree.js';
import { VisitBudget } from './visit-budget.js';
import { Siblings, type Block, type Sibling } from './siblings.js';

const NO_NAME = { prefix: '', local: '', uri: '' };

export class Draft implements Sibling<Draft> {
  readonly original: XmlNode;
  /** The `Siblings` block that holds this draft; undefined once the draft is removed. */
  block: Block<Draft> | undefined = undefined;
  private childDrafts: Siblings<Draft> | undefined = undefined;
  private isStale = false;

  constructor(
    /** Up to date except for its children. `current()` brings the children up to date too. */
    public node: XmlNode,
    readonly parent: Draft | undefined,
    readonly budget: VisitBudget,
  ) {
    this.original = node;
  }

  /** A nameless parent for these nodes, such as XPath's root node. */
  static over(nodes: readonly XmlNode[], maxVisits?: number): Draft {
    return new Draft(element(NO_NAME, [], nodes), undefined, new VisitBudget(maxVisits));
  }

  get children(): Siblings<Draft> {
    const { node } = this;
    return (this.childDrafts ??= new Siblings(
      node.kind === 'element' ? this.adopt(node.children) : [],
      this.budget,
    ));
  }

  isElement(): this is ElementDraft {
    return this.node.kind === 'element';
  }

  isAttached(): boolean {
    return !this.parent || (this.block !== undefined && this.parent.isAttached());
  }

  /** The root element is at depth 1. */
  depth(): number {
    return this.parent ? this.parent.depth() + 1 : 0;
  }

  scope(): Scope {
    return new Scope(this.declarationsUpward([]).reverse().flat());
  }

  current(): XmlNode {
    if (this.isStale && this.node.kind === 'element') {
      this.node = withChildren(this.node, this.currentChildren());
      this.isStale = false;
    }
    return this.node;
  }

  currentChildren(): XmlNode[] {
    const nodes = [];
    for (const child of this.children.all()) nodes.push(child.current());
    return nodes;
  }

  /** Replaces the node itself. Existing drafts of its children are kept. */
  update(node: XmlNode): void {
    const previous = this.node;
    this.node = node;
    this.parent?.children.renamed(this, previous);
    this.parent?.changedBelow(this);
  }

  /** Adds children before `next`, or last. Text joins the text beside it (RFC 5261 §4.3.5). */
  insert(nodes: readonly XmlNode[], next: Draft | undefined): Draft[] {
    const drafts = this.adopt(nodes);
    if (drafts.length === 0) return drafts;
    this.children.insert(drafts, next);
    this.changedBelow();
    this.joinBefore(next);
    this.joinBefore(drafts[0]);
    return drafts;
  }

  remove(child: Draft): void {
    const next = this.children.after(child);
    this.children.remove(child);
    this.changedBelow();
    this.joinBefore(next);
  }

  private joinBefore(second: Draft | undefined): void {
    if (second?.node.kind !== 'text') return;
    const first = this.children.before(second);
    if (first?.node.kind !== 'text') return;
    first.update(joinText(first.node, second.node));
    this.children.remove(second);
  }

  private changedBelow(child?: Draft): void {
    this.isStale = true;
    if (child) this.children.changed(child);
    this.parent?.changedBelow(this);
  }

  private adopt(nodes: readonly XmlNode[]): Draft[] {
    return nodes.map((node) => new Draft(node, this, this.budget));
  }

  private declarationsUpward(found: (readonly XmlDeclaration[])[]): (readonly XmlDeclaration[])[] {
    if (this.node.kind === 'element') found.push(this.node.declarations);
    return this.parent ? this.parent.declarationsUpward(found) : found;
  }
}

export type ElementDraft = Draft & { node: XmlElement };
