import type { Page, Presentity } from '../src/http/api/schemas.js';
import { get } from './api.js';
import { byId, h, setText } from './dom.js';
import { LinkList } from './link-list.js';
import { counted, splitAddress, statusDot } from './parts.js';

/** A search may scan every address, so the same search is repeated at most this often (ms). */
const SEARCH_PAUSE = 3000;

/** One page of presentities, with its search box and pager. */
export class Presentities {
  readonly #list = new LinkList(byId('presentities'), row);
  readonly #search = byId('search', HTMLInputElement);
  /** The `after` cursor of each page up to the one shown. */
  #cursors = [''];
  #next: string | undefined;
  #last = { key: '', time: 0 };

  constructor(refresh: () => void) {
    const on = (id: string, event: string, cursors: () => string[]): void =>
      byId(id).addEventListener(event, () => {
        [this.#cursors, this.#next] = [cursors(), undefined];
        refresh();
      });
    on('search', 'input', () => ['']);
    on('next', 'click', () => (this.#next ? [...this.#cursors, this.#next] : this.#cursors));
    on('previous', 'click', () => this.#cursors.slice(0, Math.max(1, this.#cursors.length - 1)));
  }

  async load(): Promise<void> {
    const cursors = this.#cursors;
    const query = { search: this.#search.value.trim(), after: cursors.at(-1) ?? '' };
    const key = JSON.stringify(query);
    const isFresh = key === this.#last.key && Date.now() - this.#last.time < SEARCH_PAUSE;
    if (query.search && isFresh) return;
    const { items, next } = await get<Page<Presentity>>('presentities', query);
    if (cursors !== this.#cursors) return;
    [this.#next, this.#last] = [next, { key, time: Date.now() }];
    this.#list.show(items);
    byId('nobody').hidden = items.length > 0;
    setText('nobody', query.search ? 'No address matches.' : 'Nobody is here yet.');
    byId('pager').hidden = cursors.length === 1 && !next;
    // Not `disabled`, which would drop the focus.
    byId('previous').setAttribute('aria-disabled', String(cursors.length === 1));
    byId('next').setAttribute('aria-disabled', String(!next));
    setText('page', `Page ${cursors.length}`);
  }
}

function row({ uri, status, activities, note, publications, watchers }: Presentity): HTMLElement {
  const [user, rest] = splitAddress(uri);
  const state = (status === 'open' && activities.join(', ')) || status;
  return h(
    'a.person',
    {
      href: `#/presentity/${encodeURIComponent(uri)}`,
      title: `${uri}: ${counted(publications, 'publication')}, ${counted(watchers, 'watcher')}`,
    },
    statusDot(status, activities),
    h('span.who', {}, h('b', {}, user), rest),
    ' ',
    h('span.state', {}, state, note && ` · ${note}`),
  );
}
