import { randomToken } from '../../runtime/token.js';
import { attribute, element, hasName, type XmlElement } from '../../xml/tree.js';
import type { Calls } from './calls.js';
import { type Dialogs, idOf } from './format.js';
import { CallIndex, callKeyOf } from './same-call.js';
import { type Scope, select } from './selection.js';
import { DialogView } from './view.js';

export interface DialogContext {
  readonly calls: Calls;
  /** Whether each NOTIFY has one dialog only. */
  readonly singleDialog: boolean;
}

/** The dialogs of an address that somebody watches. They are composed once per change. */
export class ResourceDialogs {
  readonly observers = new Set<{ readonly changed: () => void }>();
  /** For a watcher who may see nothing. */
  readonly idle: DialogView;
  #composed: Promise<Dialogs> | undefined;
  /** Keyed by scope. */
  readonly #views = new Map<string, Promise<DialogView>>();
  /** The dialogs that were last composed, each with the id by which watchers know its call. */
  #shownIds = new Map<XmlElement, string>();

  constructor(
    private readonly address: string,
    private readonly context: DialogContext,
  ) {
    this.idle = new DialogView(address, [], context.singleDialog);
    context.calls.watch(address, this);
  }

  view(scope: Scope): Promise<DialogView> {
    const key = JSON.stringify(scope);
    let view = this.#views.get(key);
    if (view) return view;
    // Drops the views of scopes whose watchers have left.
    if (this.#views.size > this.observers.size) this.#views.clear();
    const { singleDialog } = this.context;
    view = (this.#composed ??= this.#compose()).then(
      (dialogs) => new DialogView(this.address, select(dialogs, scope, singleDialog), singleDialog),
    );
    this.#views.set(key, view);
    view.catch(() => this.#forget());
    return view;
  }

  close(): void {
    this.context.calls.unwatch(this.address, this);
  }

  changed(): void {
    this.#forget();
    for (const observer of this.observers) observer.changed();
  }

  #forget(): void {
    this.#composed = undefined;
    this.#views.clear();
  }

  async #compose(): Promise<Dialogs> {
    return this.#withDistinctIds(await this.context.calls.of(this.address));
  }

  /** Two calls may have been published under one id. Each keeps its id for as long as it lasts. */
  #withDistinctIds(dialogs: Dialogs): Dialogs {
    const before = new CallIndex(this.#shownIds.keys());
    const ids = new Map<XmlElement, string>();
    const taken = new Set<string>();
    const assign = (dialog: XmlElement, id: string | undefined): void => {
      if (id === undefined || ids.has(dialog) || taken.has(id)) return;
      ids.set(dialog, id);
      taken.add(id);
    };
    for (const dialog of dialogs) {
      for (const known of before.reportsOf(callKeyOf(dialog)))
        assign(dialog, this.#shownIds.get(known));
    }
    this.#shownIds = ids;
    return dialogs.map((dialog) => {
      const own = idOf(dialog);
      assign(dialog, taken.has(own) ? `${own}-${randomToken()}` : own);
      const id = ids.get(dialog) ?? own;
      return id === own ? dialog : renamed(dialog, id);
    });
  }
}

function renamed(dialog: XmlElement, id: string): XmlElement {
  const others = dialog.attributes.filter((each) => !hasName(each, '', 'id'));
  return element(dialog, [attribute('id', id), ...others], dialog.children);
}
