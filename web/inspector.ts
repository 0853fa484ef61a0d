import type { Exchange } from '../src/http/api/trace-schemas.js';
import { get, pathOf } from './api.js';
import { byId, type Child, fill, h, keepingFocus, messageOf } from './dom.js';
import { exchangeView, type TryPatch } from './exchange-view.js';
import { loadPresentity, presentityView } from './presentity-view.js';

/** Shows the message or presentity that the URL fragment names, or else the welcome text. */
export class Inspector {
  readonly #detail = byId('detail');
  #hash = '';
  #json = '';
  /** A message with its response is not reloaded, so it stays shown when the trace drops it. */
  #isFinal = false;

  constructor(private readonly tryPatch: TryPatch) {}

  async load(isReconnect: boolean): Promise<void> {
    const { hash } = location;
    const [, kind, name = ''] = /^#\/(message|presentity)\/(.+)$/.exec(hash) ?? [];
    if (hash === this.#hash && this.#isFinal && !isReconnect) return;
    try {
      if (kind === 'message') {
        const exchange = await get<Exchange>(pathOf('trace', name));
        const view = () => exchangeView(exchange, this.tryPatch);
        this.#show(hash, exchange, view, exchange.response !== undefined);
      } else if (kind) {
        const data = await loadPresentity(decodeURIComponent(name));
        this.#show(hash, data, () => presentityView(data));
      } else this.#show(hash, '', () => undefined);
    } catch (error) {
      this.#show(hash, messageOf(error), () => h('p.empty', {}, messageOf(error)));
    }
  }

  #show(hash: string, data: unknown, view: () => Child, isFinal = false): void {
    const json = JSON.stringify(data);
    if (hash !== location.hash || (hash === this.#hash && json === this.#json)) return;
    const detail = this.#detail;
    const folds = () => [...detail.querySelectorAll('details')];
    const open = folds().flatMap((fold) => (fold.open ? fold.dataset.key : []));
    const content = view();
    keepingFocus(detail, () => fill(detail, content));
    for (const fold of folds()) fold.open = open.includes(fold.dataset.key);
    detail.hidden = !content;
    byId('welcome').hidden = Boolean(content);
    byId('live').classList.toggle('inspecting', Boolean(content));
    if (hash !== this.#hash) this.#reveal();
    [this.#hash, this.#json, this.#isFinal] = [hash, json, isFinal];
  }

  /** On a narrow screen the details take the place of the lists, and the focus must follow. */
  #reveal(): void {
    const inspector = byId('inspector');
    inspector.scrollTop = 0;
    if (byId('traffic').offsetParent === null) inspector.focus();
    else if (this.#detail.hidden && this.#hash) {
      document.querySelector<HTMLElement>(`[data-key="${CSS.escape(this.#hash)}"]`)?.focus();
    }
  }
}
