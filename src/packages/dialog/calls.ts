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

/** The dialogs of an address as some watchers see them. They share it, and every body made of it. */
export class Calls {
  /** Of the live dialogs alone: one that has ended is no longer state (RFC 4235 §3.7.1). */
  readonly etag: string;
  readonly #text: string;
  /** By the entity tag of the base. */
  readonly #bodies = new Map<string | undefined, string>();

  constructor(
    private readonly entity: string,
    dialogs: Dialogs,
  ) {
    this.#text = writeDialogs(dialogs);
    this.etag = contentToken(writeDialogs(dialogs.filter(isLive)));
  }

  /**
   * Always full state, since many phones judge each NOTIFY alone. Others put a lamp out only for
   * `terminated`, so every dialog of `base` that has gone is reported as that, once.
   */
  after(base: Calls | undefined, version: number): Notification {
    let body = this.#bodies.get(base?.etag);
    if (body === undefined) this.#bodies.set(base?.etag, (body = this.#write(base)));
    const numbered = body.replace(' version=""', ` version="${version}"`);
    return { type: DIALOG_INFO_TYPE, text: XML_DECLARATION + numbered, versioned: true };
  }

  #write(base: Calls | undefined): string {
    const dialogs = readDialogs(this.#text);
    const published = byId(dialogs);
    const ended = (base ? readDialogs(base.#text) : [])
      .filter(isLive)
      .map((dialog) => published.get(idOf(dialog)) ?? terminated(dialog))
      .filter((dialog) => !isLive(dialog));
    return writeDialogs(
      [...dialogs.filter(isLive), ...ended],
      [attribute('version', ''), attribute('state', 'full'), attribute('entity', this.entity)],
    );
  }
}

function terminated(dialog: XmlElement): XmlElement {
  return element(dialog, dialog.attributes, [TERMINATED]);
}
