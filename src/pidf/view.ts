import { excerpt } from '../xml/error.js';
import { decodeXml } from '../xml/decode.js';
import { parseXml } from '../xml/parse.js';
import {
  attributeValue,
  childNamed,
  childrenNamed,
  childText,
  documentOf,
  hasName,
  isElement,
  rootOf,
  stringValue,
  XML_NAMESPACE,
  type XmlDocument,
  type XmlElement,
} from '../xml/tree.js';
import type { Device, Note, Person, Presence, Tuple } from './model.js';
import { CIPID, DATA_MODEL, PIDF, PIDF_DIFF, RPID } from './names.js';
import { fromPidfFull } from './partial.js';

/** Reads a PIDF or `pidf-full` document. Strict on XML and on the root, lenient on the rest. */
export function parsePresence(xml: string | Uint8Array): Presence {
  return viewOf(presenceTree(xml));
}

export function presenceTree(xml: string | Uint8Array): XmlDocument {
  const root = rootOf(parseXml(typeof xml === 'string' ? xml : decodeXml(xml)));
  if (hasName(root, PIDF, 'presence')) return documentOf(root);
  if (hasName(root, PIDF_DIFF, 'pidf-full')) return fromPidfFull(root);
  const found = `<${root.local}> in ${root.uri || 'no namespace'}`;
  throw new TypeError(`the root must be <presence> in ${PIDF}, not ${excerpt(found)}`);
}

export function viewOf(presence: XmlDocument): Presence {
  const root = rootOf(presence);
  const tuples = childrenNamed(root, PIDF, 'tuple').map(readTuple);
  const some = (wanted: string): boolean => tuples.some(({ basic }) => basic === wanted);
  return {
    entity: attributeValue(root, 'entity') ?? '',
    status: (['open', 'closed'] as const).find(some) ?? 'unknown',
    tuples,
    notes: readNotes(root, PIDF),
    persons: childrenNamed(root, DATA_MODEL, 'person').map(readPerson),
    devices: childrenNamed(root, DATA_MODEL, 'device').map(readDevice),
  };
}

function readTuple(tuple: XmlElement): Tuple {
  const status = childNamed(tuple, PIDF, 'status');
  const basic = status && childText(status, PIDF, 'basic')?.toLowerCase();
  const contact = childNamed(tuple, PIDF, 'contact');
  const priority = Number.parseFloat((contact && attributeValue(contact, 'priority')) ?? '');
  return {
    id: attributeValue(tuple, 'id') ?? '',
    ...((basic === 'open' || basic === 'closed') && { basic }),
    ...(contact && { contact: stringValue(contact).trim() }),
    ...(priority >= 0 && priority <= 1 && { priority }),
    ...readNotesAndTimestamp(tuple, PIDF),
  };
}

function readPerson(person: XmlElement): Person {
  const displayName = childText(person, CIPID, 'display-name');
  const lists = childrenNamed(person, RPID, 'activities');
  const common = readNotesAndTimestamp(person, DATA_MODEL);
  return {
    id: attributeValue(person, 'id') ?? '',
    activities: lists.flatMap((list) => list.children.filter(isElement).flatMap(readActivity)),
    ...(displayName && { displayName }),
    ...common,
    notes: [...common.notes, ...lists.flatMap((list) => readNotes(list, RPID))],
  };
}

function readActivity(activity: XmlElement): string[] {
  if (hasName(activity, RPID, 'note') || hasName(activity, RPID, 'unknown')) return [];
  return [hasName(activity, RPID, 'other') ? stringValue(activity).trim() : activity.local];
}

function readDevice(device: XmlElement): Device {
  const userInput = childText(device, RPID, 'user-input');
  return {
    id: attributeValue(device, 'id') ?? '',
    deviceId: childText(device, DATA_MODEL, 'deviceID') ?? '',
    ...((userInput === 'active' || userInput === 'idle') && { userInput }),
    ...readNotesAndTimestamp(device, DATA_MODEL),
  };
}

function readNotesAndTimestamp(
  owner: XmlElement,
  uri: string,
): { notes: Note[]; timestamp?: string } {
  const timestamp = childText(owner, uri, 'timestamp');
  return { notes: readNotes(owner, uri), ...(timestamp && { timestamp }) };
}

function readNotes(owner: XmlElement, uri: string): Note[] {
  return childrenNamed(owner, uri, 'note').map((note) => {
    const lang = attributeValue(note, 'lang', XML_NAMESPACE);
    return { text: stringValue(note), ...(lang && { lang }) };
  });
}
