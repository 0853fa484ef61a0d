import type { ChangeListener, ChangeListeners } from '../../runtime/change-listeners.js';
import type { Copy, CopyFormat } from './copy.js';
import type { Path } from './path.js';
import { copyKey, type Subscriber } from './subscriber.js';

/** Local copies of upstream state for one package. `watcher` is empty for a shared copy. */
export class Copies {
  readonly #changes: ChangeListeners;
  readonly #event: string;

  constructor(
    private readonly subscriber: Subscriber,
    format: CopyFormat,
  ) {
    this.#changes = subscriber.register(format);
    this.#event = format.event;
  }

  /** `observer` hears of each resource whose shared copy may have changed. */
  observe(observer: (resource: string) => void): void {
    this.#changes.observers.add((key) => key.includes(' ') || observer(key));
  }

  watch(resource: string, watcher: string, listener: ChangeListener): void {
    this.#changes.watch(copyKey({ resource, watcher }), listener);
  }

  unwatch(resource: string, watcher: string, listener: ChangeListener): void {
    this.#changes.unwatch(copyKey({ resource, watcher }), listener);
  }

  /** Subscribes at the upstream, if need be, until the result is called. */
  hold(resource: string, watcher: string, path: Path): () => void {
    return this.subscriber.hold({ resource, event: this.#event, watcher }, path);
  }

  async read(resource: string, watcher: string): Promise<Copy> {
    const isCopied = this.subscriber.upstreamOf(resource)?.isShared === (watcher === '');
    if (!isCopied) return { state: 'unknown' };
    return this.subscriber.read({ resource, event: this.#event, watcher });
  }
}
