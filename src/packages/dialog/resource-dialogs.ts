import type { Publication, Publications } from '../../events/publish/publications.js';
import { Multimap } from '../../runtime/multimap.js';
import { randomToken } from '../../runtime/token.js';
import {
  attribute,
  attributeValue,
  element,
  hasName,
  isElement,
  withChildren,
  type XmlElement,
} from '../../xml/tree.js';
import { DialogView } from './view.js';
import {
  DIALOG_INFO,
  DIALOG_STATES,
  type Dialogs,
  idOf,
  isLive,
  stateOf,
  writeDialogs,
} from './format.js';

/** What a watcher asks for in the parameters of Event (RFC 4235 §3.2). */
export interface Scope {
  /** Attributes of `dialog`, and the values that they must have. */
  readonly identifiers: readonly (readonly [name: string, value: string])[];
  readonly hasSessions: boolean;
}

/** An address whose dialogs somebody watches. They are composed once per change and scope. */
export class ResourceDialogs {
  readonly observers = new Set<{ readonly changed: () => void }>();
  /** For a watcher who may see nothing. */
  readonly idle: DialogView;
  readonly #views = new Map<string, Promise<DialogView>>();
  /** The id that watchers know, by publication and published id. It lasts as long as the dialog. */
  #ids = new Map<string, string>();
  /** By the same key, the text of each dialog that a newer publication has terminated. */
  #ended = new Map<string, string>();

  constructor(
    private readonly address: string,
    private readonly publications: Publications<Dialogs>,
  ) {
    this.idle = new DialogView(address, []);
    publications.watch(address, this.#changed);
  }

  calls(scope: Scope): Promise<DialogView> {
    const key = JSON.stringify(scope);
    let calls = this.#views.get(key);
    if (calls) return calls;
    // Scopes come and go with their watchers.
    if (this.#views.size > this.observers.size) this.#views.clear();
    calls = this.publications.list(this.address).then((published) => {
      return new DialogView(this.address, narrow(this.#compose(published), scope));
    });
    this.#views.set(key, calls);
    calls.catch(() => this.#views.delete(key));
    return calls;
  }

  close(): void {
    this.publications.unwatch(this.address, this.#changed);
  }

  readonly #changed = (): void => {
    this.#views.clear();
    for (const observer of this.observers) observer.changed();
  };

  #hasEnded(key: string, dialog: XmlElement): boolean {
    return this.#ended.has(key) && this.#ended.get(key) === writeDialogs([dialog]);
  }

  /** Ids are unique only within a publication, so different calls may have to be told apart. */
  #compose(newestFirst: readonly Publication<Dialogs>[]): Dialogs {
    const said = new Multimap<string, XmlElement>();
    const calls: { key: string; dialog: XmlElement }[] = [];
    const replaced = new Map<XmlElement, string>();
    const ended = new Map<string, string>();
    for (const publication of newestFirst) {
      for (const dialog of publication.state) {
        const key = `${publication.id} ${idOf(dialog)}`;
        const newer = [...said.get(idOf(dialog))].find((each) => isSameCall(each, dialog));
        const known = this.#ids.get(key);
        if (newer && known) replaced.set(newer, known);
        // The end of a call is final (§3.7.1), even if the publication that told of it goes first.
        const hasEnded = newer ? !isLive(newer) : this.#hasEnded(key, dialog);
        if (hasEnded) ended.set(key, writeDialogs([dialog]));
        if (newer || hasEnded) continue;
        said.add(idOf(dialog), dialog);
        calls.push({ key, dialog });
      }
    }
    const ids = new Map<string, string>();
    for (const { key, dialog } of calls) {
      const known = this.#ids.get(key) ?? replaced.get(dialog);
      if (known) ids.set(key, known);
    }
    const taken = new Set(ids.values());
    [this.#ids, this.#ended] = [ids, ended];
    return calls
      .reverse()
      .map(({ key, dialog }) => {
        const own = idOf(dialog);
        const id = ids.get(key) ?? (taken.has(own) ? `${own}-${randomToken()}` : own);
        ids.set(key, id);
        taken.add(id);
        return id === own ? dialog : renamed(dialog, id);
      })
      .sort((a, b) => DIALOG_STATES.indexOf(stateOf(a)) - DIALOG_STATES.indexOf(stateOf(b)));
  }
}

/** For two dialogs with one id. A tag is not yet known early in a call. */
function isSameCall(first: XmlElement, second: XmlElement): boolean {
  return ['call-id', 'direction', 'local-tag', 'remote-tag'].every((name) => {
    const [a, b] = [attributeValue(first, name), attributeValue(second, name)];
    return a === undefined || b === undefined ? name !== 'call-id' : a === b;
  });
}

function renamed(dialog: XmlElement, id: string): XmlElement {
  const others = dialog.attributes.filter((each) => !hasName(each, '', 'id'));
  return element(dialog, [attribute('id', id), ...others], dialog.children);
}

function narrow(dialogs: Dialogs, { identifiers, hasSessions }: Scope): Dialogs {
  return dialogs
    .filter((dialog) =>
      identifiers.every(([name, value]) => attributeValue(dialog, name) === value),
    )
    .map((dialog) => (hasSessions ? dialog : withoutSessions(dialog)));
}

/** A session description can hold the keys of the media. */
function withoutSessions(parent: XmlElement): XmlElement {
  if (!parent.children.some(isElement)) return parent;
  const children = parent.children
    .filter(isElement)
    .filter((child) => !hasName(child, DIALOG_INFO, 'session-description'));
  return withChildren(parent, children.map(withoutSessions));
}
