import {
  attributeValue,
  isElement,
  qualifiedName,
  stringValue,
  type XmlAttribute,
  type XmlElement,
} from '../../xml/tree.js';

/** An element or attribute with a link to its parent, which a node of the immutable tree lacks. */
export class Item {
  readonly children: readonly Item[];
  readonly attributes: readonly Item[];
  /** The matching item in the other version of the document, set by `linkCounterparts`. */
  counterpart: Item | undefined;
  #value: string | undefined;
  #number: number | undefined;

  constructor(
    readonly node: XmlElement | XmlAttribute,
    readonly parent?: Item,
  ) {
    const element = 'kind' in node ? node : undefined;
    this.children = element?.children.filter(isElement).map((each) => new Item(each, this)) ?? [];
    this.attributes = element?.attributes.map((each) => new Item(each, this)) ?? [];
  }

  get value(): string {
    return (this.#value ??= (
      'kind' in this.node ? stringValue(this.node) : this.node.value
    ).trim());
  }

  get number(): number {
    return (this.#number ??= decimal(this.value));
  }
}

/** An xs:decimal, or NaN. */
export function decimal(text: string): number {
  return /^[+-]?(\d+(\.\d*)?|\.\d+)$/.test(text) ? Number(text) : NaN;
}

/** Links the matching items of two versions: by name, then by `id` or else by position. */
export function linkCounterparts(before: Item, after: Item): void {
  [before.counterpart, after.counterpart] = [after, before];
  for (const part of ['children', 'attributes'] as const) {
    const known = byInstance(before[part]);
    for (const [key, item] of byInstance(after[part])) {
      const counterpart = known.get(key);
      if (counterpart?.node.uri === item.node.uri) linkCounterparts(counterpart, item);
    }
  }
}

function byInstance(siblings: readonly Item[]): Map<string, Item> {
  const counts = new Map<string, number>();
  return new Map(
    siblings.map((item) => {
      const { node } = item;
      const name = `${qualifiedName(node)} ${'kind' in node ? (attributeValue(node, 'id') ?? '') : ''}`;
      const count = (counts.get(name) ?? 0) + 1;
      counts.set(name, count);
      return [`${count} ${name}`, item];
    }),
  );
}
