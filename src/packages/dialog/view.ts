import type { Notification } from '../../events/package.js';
import { contentToken } from '../../runtime/token.js';
import { XML_DECLARATION } from '../../xml/serialize.js';
import { attribute, element, text, type XmlElement } from '../../xml/tree.js';
import {
  byId,
  DIALOG_INFO_TYPE,
  type Dialogs,
  idOf,
  isLive,
  named,
  readDialogs,
  writeDialogs,
} from './format.js';

const TERMINATED = element(named('state'), [], [text('terminated')]);
/** Stands in for calls whose ids are no longer known. */
const IDLE = element(named('dialog'), [attribute('id', 'idle')], [TERMINATED]);

/** The dialogs of an address as some watchers see them. They share it, and every body made of it. */
export class DialogView {
  /** Of the live dialogs alone: one that has ended is no longer state (RFC 4235 §3.7.1). */
  readonly etag: string;
  readonly #text: string;
  /** By the entity tag of the base, and whether that is in doubt. */
  readonly #bodies = new Map<string, string>();

  constructor(
    private readonly entity: string,
    dialogs: Dialogs,
  ) {
    this.#text = writeDialogs(dialogs);
    this.etag = contentToken(writeDialogs(dialogs.filter(isLive)));
  }

  /**
   * Always full state, since many phones judge each NOTIFY alone. Others put a lamp out only for
   * `terminated`, so every dialog of `base` that has gone is reported as that, once. If the
   * watcher may hold other calls than `base`, an idle line has such a dialog in any case.
   */
  after(base: DialogView | undefined, version: number, isInDoubt: boolean): Notification {
    const key = `${base?.etag} ${isInDoubt}`;
    let body = this.#bodies.get(key);
    if (body === undefined) this.#bodies.set(key, (body = this.#write(base, isInDoubt)));
    const numbered = body.replace(' version=""', ` version="${version}"`);
    return { type: DIALOG_INFO_TYPE, text: XML_DECLARATION + numbered, versioned: true };
  }

  #write(base: DialogView | undefined, isInDoubt: boolean): string {
    const dialogs = readDialogs(this.#text);
    const published = byId(dialogs);
    const ended = (base ? readDialogs(base.#text) : [])
      .filter(isLive)
      .map((dialog) => published.get(idOf(dialog)) ?? terminated(dialog))
      .filter((dialog) => !isLive(dialog));
    const told = [...dialogs.filter(isLive), ...ended];
    if (isInDoubt && told.length === 0) told.push(...(dialogs.length > 0 ? dialogs : [IDLE]));
    return writeDialogs(told, [
      attribute('version', ''),
      attribute('state', 'full'),
      attribute('entity', this.entity),
    ]);
  }
}

function terminated(dialog: XmlElement): XmlElement {
  return element(dialog, dialog.attributes, [TERMINATED]);
}
