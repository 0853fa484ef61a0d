import type { Notification } from '../../events/package.js';
import { contentToken } from '../../runtime/token.js';
import { XML_DECLARATION } from '../../xml/serialize.js';
import {
  attribute,
  childNamed,
  element,
  isElement,
  text,
  withChildren,
  type XmlElement,
} from '../../xml/tree.js';
import {
  byId,
  DIALOG_INFO,
  DIALOG_INFO_TYPE,
  type Dialogs,
  idOf,
  isLive,
  named,
  readDialogs,
  writeDialogs,
} from './format.js';

const TERMINATED = element(named('state'), [], [text('terminated')]);
/** The dialog of an idle line. Bria needs a dialog in every body, and Yealink documents this form. */
const IDLE = element(named('dialog'), [attribute('id', 'idle')], [TERMINATED]);

/** The dialogs of an address as some watchers see them. They share the view and its bodies. */
export class DialogView {
  /** Covers the live dialogs alone: one that has ended is no longer state (RFC 4235 §3.7.1). */
  readonly etag: string;
  readonly #text: string;
  /** Keyed by the entity tags of the bases, and by `isInDoubt`. */
  readonly #bodies = new Map<string, string>();

  constructor(
    private readonly entity: string,
    dialogs: Dialogs,
    private readonly isSingle: boolean,
  ) {
    this.#text = writeDialogs(dialogs);
    this.etag = contentToken(writeDialogs(dialogs.filter(isLive)));
  }

  /**
   * The body for a watcher that holds one of `bases`. It is always full state, since many phones
   * judge each NOTIFY alone. Others clear a BLF key only for `terminated`, so each dialog of a base
   * that has gone is reported as terminated, once. `isInDoubt` says that the watcher may hold
   * other calls.
   */
  after(bases: readonly DialogView[], version: number, isInDoubt: boolean): Notification {
    const key = `${bases.map(({ etag }) => etag).join()} ${isInDoubt}`;
    let body = this.#bodies.get(key);
    if (body === undefined) this.#bodies.set(key, (body = this.#write(bases, isInDoubt)));
    const numbered = body.replace(' version=""', ` version="${version}"`);
    return { type: DIALOG_INFO_TYPE, text: XML_DECLARATION + numbered, versioned: true };
  }

  #write(bases: readonly DialogView[], isInDoubt: boolean): string {
    const dialogs = readDialogs(this.#text);
    const published = byId(dialogs);
    const held = byId(bases.flatMap((base) => readDialogs(base.#text).filter(isLive)));
    const ended = [...held.values()]
      .map((dialog) => published.get(idOf(dialog)) ?? terminated(dialog))
      .filter((dialog) => !isLive(dialog));
    const told = [...dialogs.filter(isLive), ...ended];
    // A watcher whose state is unknown most likely still shows the call that ended last.
    if (told.length === 0) told.push((isInDoubt ? dialogs.at(-1) : undefined) ?? IDLE);
    return writeDialogs(told.slice(0, this.isSingle ? 1 : undefined).map(withParties), [
      attribute('version', ''),
      attribute('state', 'full'),
      attribute('entity', this.entity),
    ]);
  }
}

function terminated(dialog: XmlElement): XmlElement {
  const parties = ['local', 'remote'].flatMap(
    (name) => childNamed(dialog, DIALOG_INFO, name) ?? [],
  );
  return element(dialog, dialog.attributes, [TERMINATED, ...parties]);
}

/**
 * Adds an empty `local` or `remote` where one is missing, at its place in the schema. pjsua crashes
 * if a dialog lacks a party that the dialog before it had.
 */
function withParties(dialog: XmlElement): XmlElement {
  const [local, remote] = ['local', 'remote'].map((name) => childNamed(dialog, DIALOG_INFO, name));
  if (local && remote) return dialog;
  const children = dialog.children
    .filter(isElement)
    .filter((each) => each !== local && each !== remote);
  return withChildren(dialog, [
    ...children.filter(({ uri }) => uri === DIALOG_INFO),
    local ?? element(named('local')),
    remote ?? element(named('remote')),
    ...children.filter(({ uri }) => uri !== DIALOG_INFO),
  ]);
}
