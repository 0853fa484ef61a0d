// What `Publisher.publish` takes in each event package, and the bodies that carry it.
import { buildPresence } from '../../pidf/build.js';
import { checkKeys } from '../../pidf/build-keys.js';
import type { PresenceForm } from '../../pidf/copy.js';
import type { PresenceInit } from '../../pidf/model.js';
import { PIDF_DIFF_TYPE, PIDF_TYPE } from '../../pidf/names.js';
import {
  entityOf,
  type PartialBody,
  toPidfDiff,
  toPidfFull,
  utf8Length,
} from '../../pidf/partial.js';
import { presenceTree } from '../../pidf/view.js';
import { decodeXml } from '../../xml/decode.js';
import { parseXml } from '../../xml/parse.js';
import { serialize, XML_DECLARATION } from '../../xml/serialize.js';
import { attributeValue, documentOf, hasName, rootOf, type XmlDocument } from '../../xml/tree.js';
import type { Body } from '../requester.js';
import { buildDialogInfo, type DialogInit } from './build-dialog.js';
import { buildSummary, type MailboxInit } from './build-summary.js';
import { DIALOG_INFO, DIALOG_TYPE } from './dialog.js';
import { MESSAGE_SUMMARY_TYPE, messageSummaryCopy } from './message-summary.js';

type PresenceData = Omit<PresenceInit, 'entity'> & { entity?: string };
type DialogData = { readonly dialogs: readonly DialogInit[] };
type Text = string | Uint8Array;
export type PublishInput = Text | PresenceData | DialogData | MailboxInit;

export interface Payload {
  readonly form: PresenceForm | 'full' | 'refresh';
  readonly body?: Body;
}

interface Circumstances {
  /** What the server has under the entity tag that the request will name. */
  readonly held: Publishable | undefined;
  readonly partial: boolean;
  readonly mayDiff: boolean;
  /** The number of bodies that the server has accepted. */
  readonly version: number;
}

/** The whole state, as one call of `publish` gave it. */
export interface Publishable {
  readonly content: XmlDocument | string;
  payload(circumstances: Circumstances): Payload;
  /** The size of a body with all of the state. For presence, that is plain PIDF. */
  fullBytes(): number;
}

/** Throws if the input does not suit the event package. `entity` is whose state it is. */
export type Reader = (input: PublishInput, entity: string) => Publishable;

const READERS = new Map<string, Reader>([
  ['presence', readPresence],
  ['dialog', readDialogs],
  ['message-summary', readMailbox],
]);

const PRESENCE_KEYS = ['status', 'note', 'tuples', 'notes', 'persons', 'devices', 'entity'];
const DIALOG_KEYS = ['id', 'state', 'direction', 'callId', 'remote'];
const MAILBOX_KEYS = ['new', 'old', 'urgentNew', 'urgentOld', 'account'];

const TOKEN = "[\\w.!%*+`'~-]+";
const EVENT = new RegExp(`^${TOKEN}$`);
const MEDIA_TYPE = new RegExp(`^${TOKEN}/${TOKEN}(?: *;[ -~]+)?$`);

/** With a `contentType`, every document is sent as it is. */
export function readerFor(event: string, contentType?: string): Reader {
  if (!EVENT.test(event)) throw new TypeError('event must be the name of an event package');
  if (contentType === undefined) {
    const reader = READERS.get(event);
    if (reader) return reader;
    throw new TypeError(`The event ${event} needs a content type`);
  }
  if (!MEDIA_TYPE.test(contentType))
    throw new TypeError('The content type must be like application/example+xml');
  return (input) => {
    if (!isText(input) || input.length === 0)
      throw new TypeError(`A body of ${contentType} must be text or bytes, and not empty`);
    const content = typeof input === 'string' ? input : utf8(input);
    return whole(contentType, () => content);
  };
}

function readPresence(input: PublishInput, entity: string): Publishable {
  const document = presenceTree(isText(input) ? input : buildPresence(presenceData(input, entity)));
  if (!entityOf(document)) throw new TypeError('<presence> must have an entity attribute');
  const plain = XML_DECLARATION + serialize(document);
  const plainBytes = utf8Length(plain);
  return {
    content: document,
    fullBytes: () => plainBytes,
    payload({ held, partial, mayDiff }) {
      const base = held?.content;
      if (base === document) return { form: 'refresh' };
      const isComparable = typeof base === 'object' && entityOf(base) === entityOf(document);
      const diff = isComparable ? toPidfDiff(base, document) : undefined;
      if (isComparable && !diff) return { form: 'refresh' };
      // Partial publication begins with pidf-full (RFC 5264 §3.2), and again after a refused diff.
      if (partial && !(held && mayDiff)) return partialPayload('pidf-full', toPidfFull(document));
      if (partial && diff && diff.length < plainBytes) return partialPayload('pidf-diff', diff);
      return { form: 'pidf', body: { contentType: PIDF_TYPE, content: plain } };
    },
  };
}

function partialPayload(form: PresenceForm, body: PartialBody): Payload {
  return { form, body: { contentType: PIDF_DIFF_TYPE, content: body.text() } };
}

function presenceData(input: Exclude<PublishInput, Text>, entity: string): PresenceInit {
  const has = (key: string): boolean => input instanceof Object && key in input;
  if (['dialogs', ...MAILBOX_KEYS].some(has) && !PRESENCE_KEYS.some(has)) {
    const known = `presence takes the keys ${PRESENCE_KEYS.join(', ')}`;
    throw new TypeError(`Calls and message counts need the option \`event\`: ${known}`);
  }
  checkKeys('Presence', input, PRESENCE_KEYS);
  const data = input as PresenceData;
  return { ...data, entity: data.entity ?? entity };
}

function readDialogs(input: PublishInput, entity: string): Publishable {
  if (!isText(input)) {
    const given = (input as DialogData | null)?.dialogs;
    if (!given?.map) throw new TypeError('Calls are given as { dialogs: [...] }');
    for (const dialog of given) checkKeys('A dialog', dialog, DIALOG_KEYS);
    const dialogs = given.map((dialog) => ({ ...dialog }));
    return whole(DIALOG_TYPE, (version) => buildDialogInfo(entity, dialogs, version));
  }
  const root = rootOf(parseXml(textOf(input)));
  if (!hasName(root, DIALOG_INFO, 'dialog-info'))
    throw new TypeError(`the root must be <dialog-info> in ${DIALOG_INFO}`);
  // After a 412 the last document is published alone, so it has to hold every call.
  if (attributeValue(root, 'state')?.trim() === 'partial')
    throw new TypeError('<dialog-info> must have full state');
  const content = XML_DECLARATION + serialize(documentOf(root));
  return whole(DIALOG_TYPE, () => content);
}

function readMailbox(input: PublishInput): Publishable {
  if (!isText(input)) checkKeys('A mailbox', input, MAILBOX_KEYS);
  const content = isText(input)
    ? `${textOf(input)
        .trim()
        .replace(/\r\n?|\n/g, '\r\n')}\r\n`
    : buildSummary(input as MailboxInit);
  // Reading the body as a watcher would refuses one that lacks Messages-Waiting.
  messageSummaryCopy().receive(MESSAGE_SUMMARY_TYPE, content);
  return whole(MESSAGE_SUMMARY_TYPE, () => content);
}

/** State that has no diffs. `write` gives its body with a version number, if the format has one. */
function whole(contentType: string, write: (version: number) => string): Publishable {
  const content = write(0);
  let sent = content;
  return {
    content,
    fullBytes: () => utf8Length(sent),
    payload({ held, version }) {
      if (held?.content === content) return { form: 'refresh' };
      sent = write(version);
      return { form: 'full', body: { contentType, content: sent } };
    },
  };
}

function isText(input: PublishInput): input is Text {
  return typeof input === 'string' || input instanceof Uint8Array;
}

function textOf(input: Text): string {
  return typeof input === 'string' ? input : decodeXml(input);
}

/** sip.js sends only text, and sends it as UTF-8, so no other bytes would arrive unchanged. */
function utf8(bytes: Uint8Array): string {
  try {
    return new TextDecoder('utf-8', { fatal: true, ignoreBOM: true }).decode(bytes);
  } catch (cause) {
    throw new TypeError('A body with a content type of its own must be in UTF-8', { cause });
  }
}
