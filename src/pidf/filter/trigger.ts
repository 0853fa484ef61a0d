// RFC 4661 §3.6: which changes are worth a notification.
import type { XmlElement } from '../../xml/tree.js';
import { decimal, Item, linkCounterparts } from './item.js';
import { select, type Selector } from './selector.js';

export interface Criterion {
  readonly kind: 'changed' | 'added' | 'removed';
  readonly selector: Selector;
  readonly from?: string | undefined;
  readonly to?: string | undefined;
  readonly by?: number | undefined;
}

/** A trigger fires if all of its criteria are met. */
export type Trigger = readonly Criterion[];

export function anyFires(
  triggers: readonly Trigger[],
  before: XmlElement,
  after: XmlElement,
): boolean {
  const [old, current] = [new Item(before), new Item(after)];
  linkCounterparts(old, current);
  return triggers.some((trigger) =>
    trigger.every((each) =>
      isMet(each, select(each.selector, old), select(each.selector, current)),
    ),
  );
}

function isMet(criterion: Criterion, before: readonly Item[], after: readonly Item[]): boolean {
  if (criterion.kind === 'added') return hasMore(after, before);
  if (criterion.kind === 'removed') return hasMore(before, after);
  // An item that replaces a removed one counts as changed too, as when a published tuple replaces
  // the "offline" tuple.
  const removed = before.filter(({ counterpart }) => !counterpart);
  const added = after.filter(({ counterpart }) => !counterpart);
  return (
    before.some((item) => hasChanged(criterion, item, item.counterpart)) ||
    after.some((item) => hasChanged(criterion, item.counterpart, item)) ||
    added.some((item, at) => hasChanged(criterion, removed[at] ?? removed.at(-1), item)) ||
    removed.some((item) => hasChanged(criterion, item, added.at(-1)))
  );
}

function hasMore(these: readonly Item[], those: readonly Item[]): boolean {
  const matched = new Set(those.map(({ counterpart }) => counterpart));
  return these.some((item) => !matched.has(item));
}

function hasChanged({ from, to, by }: Criterion, before?: Item, after?: Item): boolean {
  if (!before || !after || before.value === after.value) return false;
  const is = (item: Item, wanted: string | undefined): boolean =>
    wanted === undefined || item.value === wanted || item.number === decimal(wanted);
  const isEnough = by === undefined || distance(before.number, after.number) >= by;
  return is(before, from) && is(after, to) && isEnough;
}

/** Rounded, since in binary 0.3 - 0.1 falls short of 0.2. */
function distance(first: number, second: number): number {
  return Number(Math.abs(first - second).toFixed(12));
}
