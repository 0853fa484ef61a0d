// The children of one element of a draft. A short list is scanned. A long list that is searched
// repeatedly gets indexes, so that an operation costs the same however wide the element is.
import type { XmlNode } from '../xml/tree.js';
import { ValueIndex } from './value-index.js';
import { type Candidate, comparedValues, applyPredicates, passesNodeTest } from './match.js';
import type { VisitBudget } from './visit-budget.js';
import type { Comparison, Step } from './selector.js';

/** A run of siblings, short enough to splice. `counts` caches how many pass each node test. */
export interface Block<T> {
  readonly drafts: T[];
  counts: Map<string, number> | undefined;
}

/** What `Siblings` needs of its members, which are `Draft`s. */
export interface Sibling<T> extends Candidate {
  /** The block that holds this sibling; undefined once it is removed. */
  block: Block<T> | undefined;
}

const BLOCK_SIZE = 256;
/** Up to this many siblings are cheaper to scan than to index. */
const SCAN_LIMIT = 32;
const SEARCHES_BEFORE_INDEXING = 8;
const MAX_INDEXES = 16;

export class Siblings<T extends Sibling<T>> {
  private readonly blocks: Block<T>[];
  private size: number;
  private searches = 0;
  private indexes: Map<string, ValueIndex<T>> | undefined = undefined;
  /** A number for each namespace URI, to keep index keys short. */
  private namespaces: Map<string, number> | undefined = undefined;

  constructor(
    drafts: T[],
    private readonly budget: VisitBudget,
  ) {
    this.blocks = toBlocks(drafts);
    this.size = drafts.length;
  }

  all(): readonly T[] {
    const [first] = this.blocks;
    if (first && this.blocks.length === 1) return first.drafts;
    const all = [];
    for (const { drafts } of this.blocks) all.push(...drafts);
    return all;
  }

  first(): T | undefined {
    return this.blocks[0]?.drafts[0];
  }

  last(): T | undefined {
    return this.blocks.at(-1)?.drafts.at(-1);
  }

  before(draft: T): T | undefined {
    const block = blockOf(draft);
    const index = block.drafts.indexOf(draft);
    if (index > 0) return block.drafts[index - 1];
    return this.blocks[this.blocks.indexOf(block) - 1]?.drafts.at(-1);
  }

  after(draft: T): T | undefined {
    const block = blockOf(draft);
    const next = block.drafts[block.drafts.indexOf(draft) + 1];
    return next ?? this.blocks[this.blocks.indexOf(block) + 1]?.drafts[0];
  }

  /** The siblings that a step selects. The search may end once it has found `enough`. */
  select(step: Step, enough = Infinity): T[] {
    this.budget.count(1);
    return (
      (this.isIndexed() ? this.selectByIndex(step, enough) : undefined) ??
      applyPredicates(
        this.passing(step, step.predicates.length === 0 ? enough : Infinity),
        step.predicates,
      )
    );
  }

  /** The position of a draft among the siblings that pass the step's node test. */
  positionOf(draft: T, step: Step): number {
    const own = blockOf(draft);
    const key = this.isIndexed() ? this.keyOfTest(step) : undefined;
    let position = 1;
    for (const block of this.blocks) {
      if (key !== undefined && block !== own) {
        position += this.count(block, key);
        continue;
      }
      for (const other of block.drafts) {
        if (other === draft) return position;
        if (passesNodeTest(other.node, step)) position++;
      }
    }
    return position;
  }

  insert(drafts: T[], next: T | undefined): void {
    const block = next ? blockOf(next) : this.blocks.at(-1);
    this.size += drafts.length;
    for (const draft of drafts) this.changed(draft);
    if (!block) return void this.blocks.push(...toBlocks([...drafts]));

    const index = next ? block.drafts.indexOf(next) : block.drafts.length;
    if (block.drafts.length + drafts.length > 2 * BLOCK_SIZE) {
      const joined = block.drafts.slice(0, index).concat(drafts, block.drafts.slice(index));
      return void this.blocks.splice(this.blocks.indexOf(block), 1, ...toBlocks(joined));
    }
    block.drafts.splice(index, 0, ...drafts);
    for (const draft of drafts) {
      draft.block = block;
      this.tally(block, draft.node, 1);
    }
  }

  remove(draft: T): void {
    const block = blockOf(draft);
    block.drafts.splice(block.drafts.indexOf(draft), 1);
    if (block.drafts.length === 0) this.blocks.splice(this.blocks.indexOf(block), 1);
    this.tally(block, draft.node, -1);
    this.size--;
    draft.block = undefined;
  }

  renamed(draft: T, previous: XmlNode): void {
    this.tally(blockOf(draft), previous, -1);
    this.tally(blockOf(draft), draft.node, 1);
  }

  /** Marks a sibling for reindexing, after a change in or below it. */
  changed(draft: T): void {
    if (this.indexes) for (const index of this.indexes.values()) index.markChanged(draft);
  }

  private isIndexed(): boolean {
    return this.size > SCAN_LIMIT && ++this.searches > SEARCHES_BEFORE_INDEXING;
  }

  private passing(step: Step, enough: number): T[] {
    const found = [];
    for (const block of this.blocks) {
      if (block.counts?.has(this.keyOfTest(step)) === false) continue;
      this.budget.count(block.drafts.length);
      for (const draft of block.drafts) {
        if (passesNodeTest(draft.node, step) && found.push(draft) === enough) return found;
      }
    }
    return found;
  }

  /** Undefined if the indexes cannot answer, so that the caller must scan. */
  private selectByIndex(step: Step, enough: number): T[] | undefined {
    const { predicates } = step;
    const [first] = predicates;
    if (typeof first === 'number')
      return applyPredicates(this.nth(step, first), predicates.slice(1));
    if (!first) {
      const two = this.nth(step, 1).concat(this.nth(step, 2));
      return two.length < 2 || enough <= 2 ? two : undefined;
    }
    const isOrdered = predicates.some((predicate) => typeof predicate === 'number');
    for (const predicate of predicates) {
      if (typeof predicate === 'number') break;
      const found = this.indexFor(step, predicate)?.find(predicate.value, SCAN_LIMIT);
      if (!found || (isOrdered && found.length > 1)) continue;
      if (found.length < SCAN_LIMIT) return applyPredicates(found, predicates);
      if (predicates.length === 1 && enough <= SCAN_LIMIT) return found;
    }
    return undefined;
  }

  private indexFor(step: Step, comparison: Comparison): ValueIndex<T> | undefined {
    const { of, name } = comparison;
    const key = `${this.keyOfTest(step)} ${of} ${name ? this.keyOfName(name.local, name.uri) : ''}`;
    const indexes = (this.indexes ??= new Map<string, ValueIndex<T>>());
    if (!indexes.has(key) && indexes.size < MAX_INDEXES) {
      const valuesOf = (draft: T): string[] =>
        draft.block && passesNodeTest(draft.node, step) ? comparedValues(draft, comparison) : [];
      indexes.set(key, new ValueIndex(this.all(), valuesOf));
    }
    return indexes.get(key);
  }

  private nth(step: Step, position: number): T[] {
    const key = this.keyOfTest(step);
    let left = position;
    for (const block of this.blocks) {
      const count = this.count(block, key);
      if (left <= count) {
        const found = block.drafts.find(
          (draft) => passesNodeTest(draft.node, step) && --left === 0,
        );
        return found ? [found] : [];
      }
      left -= count;
    }
    return [];
  }

  private count(block: Block<T>, key: string): number {
    if (!block.counts) {
      block.counts = new Map();
      for (const { node } of block.drafts) this.tally(block, node, 1);
    }
    return block.counts.get(key) ?? 0;
  }

  private tally({ counts }: Block<T>, node: XmlNode, change: number): void {
    if (!counts) return;
    const keys: string[] = [node.kind];
    if (node.kind === 'element') keys.push(this.keyOfName(node.local, node.uri));
    if (node.kind === 'instruction') keys.push(`?${node.target}`);
    for (const key of keys) counts.set(key, (counts.get(key) ?? 0) + change);
  }

  private keyOfTest({ kind, name }: Step): string {
    if (!name) return kind;
    return kind === 'element' ? this.keyOfName(name.local, name.uri) : `?${name.local}`;
  }

  private keyOfName(local: string, uri: string): string {
    const namespaces = (this.namespaces ??= new Map<string, number>());
    if (!namespaces.has(uri)) namespaces.set(uri, namespaces.size);
    return `${namespaces.get(uri)}:${local}`;
  }
}

function toBlocks<T extends Sibling<T>>(drafts: T[]): Block<T>[] {
  const blocks = [];
  for (let start = 0; start < drafts.length; start += BLOCK_SIZE) {
    const run = drafts.length <= BLOCK_SIZE ? drafts : drafts.slice(start, start + BLOCK_SIZE);
    const block = { drafts: run, counts: undefined };
    for (const draft of run) draft.block = block;
    blocks.push(block);
  }
  return blocks;
}

function blockOf<T>({ block }: Sibling<T>): Block<T> {
  if (!block) throw new TypeError('The node has been removed');
  return block;
}
