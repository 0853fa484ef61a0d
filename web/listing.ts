import type { Page } from '../src/http/api/schemas.js';
import { get } from './api.js';
import { button, byId, type Child, fill, h, keepingFocus } from './dom.js';
import { onEdit } from './form.js';

/** A search may scan every address, so the same search is repeated at most this often (ms). */
const SEARCH_PAUSE = 3000;

interface ListingOptions<Item> {
  /** The id of the element that holds a search box, a `.scroll` and in that an `.empty`. */
  readonly id: string;
  readonly path: string;
  /** What to say when there is no item, and when a search finds none. */
  readonly empty: readonly [none: string, noMatch: string];
  readonly show: (items: readonly Item[]) => void;
}

/** One page of a list of the API, with its search box and pager. */
export class Listing<Item> {
  readonly search: HTMLInputElement;
  readonly #empty: HTMLElement;
  readonly #back = button('Previous', () => this.#turn(this.#cursors.slice(0, -1)));
  readonly #forward = button(
    'Next',
    () => this.#next && this.#turn([...this.#cursors, this.#next]),
  );
  readonly #number = h('span.muted');
  readonly #pager = h('div.bar.foot', { hidden: '' }, this.#back, this.#number, this.#forward);
  /** The `after` cursor of each page after the first, up to the one shown. */
  #cursors: readonly string[] = [];
  #next: string | undefined;
  #last = { key: '', time: 0 };

  constructor(
    private readonly options: ListingOptions<Item>,
    private readonly refresh: () => void,
  ) {
    const part = (selector: string) => byId(options.id).querySelector(selector) as HTMLElement;
    this.search = part('input') as HTMLInputElement;
    this.#empty = part('.empty');
    part('.scroll').after(this.#pager);
    this.search.addEventListener('input', () => this.#turn([]));
    // New cursors also discard an answer that is on its way, which may be from before the edit.
    onEdit(() => ([this.#last.time, this.#cursors] = [0, [...this.#cursors]]));
  }

  async load(): Promise<void> {
    const { path, empty, show } = this.options;
    const cursors = this.#cursors;
    const query = { search: this.search.value.trim(), after: cursors.at(-1) ?? '' };
    const key = JSON.stringify(query);
    const isFresh = key === this.#last.key && Date.now() - this.#last.time < SEARCH_PAUSE;
    if (query.search && isFresh) return;
    const { items, next } = await get<Page<Item>>(path, query);
    if (cursors !== this.#cursors) return;
    if (items.length === 0 && cursors.length > 0) return this.#turn(cursors.slice(0, -1));
    [this.#next, this.#last] = [next, { key, time: Date.now() }];
    show(items);
    this.#empty.hidden = items.length > 0;
    this.#empty.textContent = empty[query.search ? 1 : 0];
    this.#pager.hidden = cursors.length === 0 && !next;
    // Not `disabled`, which would drop the focus.
    this.#back.ariaDisabled = String(cursors.length === 0);
    this.#forward.ariaDisabled = String(!next);
    this.#number.textContent = `Page ${cursors.length + 1}`;
  }

  #turn(cursors: readonly string[]): void {
    [this.#cursors, this.#next, this.#last.time] = [cursors, undefined, 0];
    this.refresh();
  }
}

/** Shows items in the table of a view. The focus of a row that goes moves to the search box. */
export function tableOf<Item>(view: string, cells: (item: Item) => Child[]) {
  const body = byId(`${view}-rows`);
  const labels = [...byId(view).querySelectorAll('th')].map((th) => th.textContent).slice(1, -1);
  const row = (item: Item) =>
    cells(item).map((cell, index) => h('td', { 'data-label': labels[index - 1] }, cell));
  let shown = '';
  return (items: readonly Item[]): void => {
    const json = JSON.stringify(items);
    if (json === shown) return;
    shown = json;
    const hadFocus = body.contains(document.activeElement);
    const rows = items.map((item) => h('tr', {}, row(item)));
    keepingFocus(body, () => fill(body, rows));
    if (hadFocus && !body.contains(document.activeElement))
      byId(view).querySelector('input')?.focus();
  };
}
