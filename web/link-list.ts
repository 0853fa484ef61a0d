import { h, keepingFocus } from './dom.js';

/** A list of links that is one tab stop, walked by arrow keys, and keeps its unchanged rows. */
export class LinkList<Item> {
  /** The rendered rows, keyed by the JSON of their item. */
  #rows = new Map<string, HTMLElement>();

  constructor(
    private readonly list: HTMLElement,
    private readonly render: (item: Item) => HTMLElement,
  ) {
    list.addEventListener('keydown', (event) => this.#move(event));
    list.addEventListener('focusin', () => this.mark());
    addEventListener('hashchange', () => this.mark());
  }

  show(items: readonly Item[]): void {
    const rows = new Map<string, HTMLElement>();
    for (const item of items) {
      const json = JSON.stringify(item);
      rows.set(json, this.#rows.get(json) ?? this.#row(item));
    }
    keepingFocus(this.list, () => {
      for (const [json, row] of this.#rows) if (!rows.has(json)) row.remove();
      let next = this.list.firstElementChild;
      for (const row of rows.values()) {
        if (row === next) next = row.nextElementSibling;
        else this.list.insertBefore(row, next);
      }
    });
    this.#rows = rows;
    this.mark();
  }

  /** Marks the link that is open, and chooses the tab stop. */
  mark(): void {
    const links = this.#links();
    const open = links.find((link) => link.hash === location.hash);
    const stop = links.find((link) => link === document.activeElement) ?? open ?? links[0];
    for (const link of links) {
      link.tabIndex = link === stop ? 0 : -1;
      link.setAttribute('aria-current', String(link === open));
    }
  }

  #row(item: Item): HTMLElement {
    const link = this.render(item);
    link.dataset.key = link.getAttribute('href') ?? '';
    return h('li', {}, link);
  }

  #links(): HTMLAnchorElement[] {
    return [...this.list.querySelectorAll('a')];
  }

  #move(event: KeyboardEvent): void {
    const links = this.#links();
    const at = links.findIndex((link) => link === event.target);
    const moves: Record<string, number> = {
      ArrowDown: at + 1,
      ArrowUp: at - 1,
      Home: 0,
      End: links.length - 1,
    };
    const to = moves[event.key];
    if (to === undefined) return;
    event.preventDefault();
    links[to]?.focus();
  }
}
