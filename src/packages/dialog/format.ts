// What a PUBLISH of dialog state may carry (RFC 4235 §4).
import type { PublicationFormat } from '../../events/package.js';
import { writeDocument } from '../../pidf/write.js';
import type { Body } from '../../sip/message/body.js';
import { Refusal } from '../../sip/message/response.js';
import { serialize } from '../../xml/serialize.js';
import {
  attributeValue,
  childNamed,
  childrenNamed,
  childText,
  element,
  hasName,
  rootOf,
  text,
  withChildren,
  type XmlAttribute,
  type XmlElement,
} from '../../xml/tree.js';
import { parseBody, parseStored } from '../xml-body.js';

export const DIALOG_INFO = 'urn:ietf:params:xml:ns:dialog-info';
export const DIALOG_INFO_TYPE = 'application/dialog-info+xml';

/** The `dialog` elements of a document. */
export type Dialogs = readonly XmlElement[];

/** RFC 4235 §3.7.1, in the order in which a dialog passes through them. */
export const DIALOG_STATES = ['trying', 'proceeding', 'early', 'confirmed', 'terminated'];

export interface DialogLimits {
  readonly maxXmlDepth: number;
}

export function dialogFormat(limits: DialogLimits): PublicationFormat<Dialogs> {
  return {
    event: 'dialog',
    types: [DIALOG_INFO_TYPE],
    // Kamailio ends a call with `Expires: 11`, and does not try again after a 423.
    minExpires: 1,
    read: readDialogs,
    write: (dialogs) => writeDialogs(dialogs),
    apply: (body, current) => applyDialogInfo(parseDialogInfo(body, limits), () => current?.state),
  };
}

export function parseDialogInfo(body: Body, limits: DialogLimits): XmlElement {
  const root = rootOf(parseBody(body, limits.maxXmlDepth));
  if (hasName(root, DIALOG_INFO, 'dialog-info')) return root;
  throw new Refusal(400, `The root must be dialog-info in the namespace ${DIALOG_INFO}`);
}

export function isPartial(root: XmlElement): boolean {
  return attributeValue(root, 'state') === 'partial';
}

/** The dialogs after a document. `current` is called only for partial state. */
export function applyDialogInfo(root: XmlElement, current: () => Dialogs | undefined): Dialogs {
  const sent = childrenNamed(root, DIALOG_INFO, 'dialog');
  if (!sent.every(idOf)) throw new Refusal(400, 'A dialog needs an id');
  if (!sent.every((dialog) => DIALOG_STATES.includes(stateOf(dialog)))) {
    throw new Refusal(400, `The state of a dialog must be one of ${DIALOG_STATES.join(', ')}`);
  }
  // §4.3: partial state replaces the dialogs that it names.
  const kept = isPartial(root) ? current()?.filter(isLive) : [];
  return [...byId([...(kept ?? []), ...sent.map(withPlainState)]).values()];
}

export function readDialogs(document: string): Dialogs {
  return childrenNamed(rootOf(parseStored(document)), DIALOG_INFO, 'dialog');
}

export function writeDialogs(dialogs: Dialogs, attributes: readonly XmlAttribute[] = []): string {
  return serialize(writeDocument(element(named('dialog-info'), attributes, dialogs)));
}

export function named(local: string) {
  return { prefix: '', local, uri: DIALOG_INFO };
}

export function idOf(dialog: XmlElement): string {
  return attributeValue(dialog, 'id') ?? '';
}

export function byId(dialogs: Dialogs): Map<string, XmlElement> {
  return new Map(dialogs.map((dialog) => [idOf(dialog), dialog]));
}

/** In lower case, because Kamailio writes `Trying`. */
export function stateOf(dialog: XmlElement): string {
  return childText(dialog, DIALOG_INFO, 'state')?.toLowerCase() ?? '';
}

/** Writes the state in lower case and without spaces, because phones compare it as plain text. */
function withPlainState(dialog: XmlElement): XmlElement {
  const state = childNamed(dialog, DIALOG_INFO, 'state');
  return withChildren(
    dialog,
    dialog.children.map((child) =>
      child === state ? withChildren(state, [text(stateOf(dialog))]) : child,
    ),
  );
}

export function isLive(dialog: XmlElement): boolean {
  return stateOf(dialog) !== 'terminated';
}
