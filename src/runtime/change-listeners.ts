import { Multimap } from './multimap.js';

export interface ChangeListener<Before = unknown> {
  /** `before` is the previous state, if the caller has it in memory. */
  changed(before?: Before): void;
}

/** The listeners for changes of one key, and the `observers` for changes of every key. */
export class ChangeListeners<Before = never> {
  readonly observers = new Set<(key: string) => void>();
  readonly #byKey = new Multimap<string, ChangeListener<Before>>();

  /** `watched` is called with the key of each `watch`. */
  constructor(private readonly watched?: (key: string) => void) {}

  watch(key: string, listener: ChangeListener<Before>): void {
    this.watched?.(key);
    this.#byKey.add(key, listener);
  }

  unwatch(key: string, listener: ChangeListener<Before>): void {
    this.#byKey.delete(key, listener);
  }

  isWatched(key: string): boolean {
    return this.#byKey.has(key);
  }

  watchedKeys(): Iterable<string> {
    return this.#byKey.keys();
  }

  tell(key: string, before?: Before): void {
    for (const listener of this.#byKey.get(key)) listener.changed(before);
    for (const observer of this.observers) observer(key);
  }

  /** Reports every watched key as changed. Observers are not told of the other keys. */
  tellAll(): void {
    for (const key of this.watchedKeys()) this.tell(key);
  }
}
