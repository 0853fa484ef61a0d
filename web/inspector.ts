import type { AddressDetails } from '../src/http/api/addresses/schemas.js';
import type { Exchange } from '../src/http/api/trace-schemas.js';
import { get, pathOf } from './api.js';
import { byId, type Child, fill, h, keepingFocus, messageOf } from './dom.js';
import { exchangeView, type TryPatch } from './exchange-view.js';
import { presentityView } from './presentity-view.js';

/** Shows the message or presentity that the URL fragment names, or else the welcome text. */
export class Inspector {
  readonly #detail = byId('detail');
  #hash = '';
  #json = '';
  /** The message that is shown, which stays when the trace drops it. */
  #exchange: Exchange | undefined;

  constructor(private readonly tryPatch: TryPatch) {}

  /** Reloads even a message that has its response, since advice on it may come later. */
  async load(): Promise<void> {
    const { hash } = location;
    const [, kind, name = ''] = /^#\/(message|presentity)\/(.+)$/.exec(hash) ?? [];
    const shown = kind === 'message' && hash === this.#hash ? this.#exchange : undefined;
    try {
      if (kind === 'message') {
        const exchange = await get<Exchange>(pathOf('trace', name));
        // The trace drops its oldest message first, so a response can outlast its request.
        if (shown?.request && !exchange.request) return;
        this.#show(hash, exchange, () => exchangeView(exchange, this.tryPatch), exchange);
      } else if (kind) {
        const details = await get<AddressDetails>(pathOf('addresses', decodeURIComponent(name)));
        this.#show(hash, details, () => presentityView(details));
      } else this.#show(hash, '', () => undefined);
    } catch (error) {
      if (!shown) this.#show(hash, messageOf(error), () => h('p.empty', {}, messageOf(error)));
    }
  }

  #show(hash: string, data: unknown, view: () => Child, exchange?: Exchange): void {
    const json = JSON.stringify(data);
    if (hash !== location.hash || (hash === this.#hash && json === this.#json)) return;
    const detail = this.#detail;
    const folds = () => [...detail.querySelectorAll('details')];
    const open = folds().flatMap((fold) => (fold.open ? fold.dataset.key : []));
    const content = view();
    const hasFocus = () => detail.contains(document.activeElement);
    const hadFocus = hasFocus();
    keepingFocus(detail, () => {
      fill(detail, content);
      for (const fold of folds()) fold.open = open.includes(fold.dataset.key);
    });
    // A button such as "Clear" goes with what it has removed.
    if (hadFocus && !hasFocus()) byId('inspector').focus({ preventScroll: true });
    detail.hidden = !content;
    byId('welcome').hidden = Boolean(content);
    byId('live').classList.toggle('inspecting', Boolean(content));
    if (hash !== this.#hash) this.#reveal();
    [this.#hash, this.#json, this.#exchange] = [hash, json, exchange];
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
