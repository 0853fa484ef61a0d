import { excerpt } from '../xml/error.js';
import { isNcName, NOT_A_CHARACTER } from '../xml/names.js';
import { serialize, XML_DECLARATION } from '../xml/serialize.js';
import {
  attribute,
  attributeValue,
  element,
  text,
  XML_NAMESPACE,
  type XmlAttribute,
  type XmlElement,
  type XmlName,
} from '../xml/tree.js';
import { checkKeys } from './build-keys.js';
import { expandStatus } from './build-status.js';
import { ACTIVITIES, type PresenceInit } from './model.js';
import { CIPID, DATA_MODEL, PIDF, RPID } from './names.js';

type Part<List extends 'tuples' | 'persons' | 'devices'> = NonNullable<PresenceInit[List]>[number];
type Namespace = (local: string) => XmlName;

const pidf: Namespace = (local) => ({ prefix: '', local, uri: PIDF });
const dm: Namespace = (local) => ({ prefix: 'dm', local, uri: DATA_MODEL });
const rpid: Namespace = (local) => ({ prefix: 'rpid', local, uri: RPID });
const cipid: Namespace = (local) => ({ prefix: 'cipid', local, uri: CIPID });

const LISTS = ['tuples', 'notes', 'persons', 'devices'] as const;
const TUPLE_KEYS = ['id', 'basic', 'contact', 'priority', 'notes', 'timestamp'];
const PERSON_KEYS = ['id', 'activities', 'displayName', 'notes', 'timestamp'];
const DATE_TIME = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)$/;

/**
 * Writes a PIDF document, or throws a `TypeError` that names the value at fault. Missing ids
 * follow position (`t1`, `p1`, `d1`), so they stay the same from one version to the next.
 */
export function buildPresence(presence: PresenceInit): string {
  for (const field of LISTS) checkList(field, presence[field]);
  if (presence.note) characters('note', presence.note);
  for (const tuple of presence.tuples ?? []) checkKeys('A tuple', tuple, TUPLE_KEYS);
  for (const person of presence.persons ?? []) {
    checkKeys('A person', person, PERSON_KEYS);
    checkList('activities', person.activities);
  }
  const { entity, tuples = [], notes, persons = [], devices = [] } = expandStatus(presence);
  check(Boolean(entity), 'entity', entity, 'a URI');
  const services = tuples.map(buildTuple);
  const others = [...persons.map(buildPerson), ...devices.map(buildDevice)];
  const ids = new Set<string | undefined>();
  for (const part of [...services, ...others]) {
    const id = attributeValue(part, 'id');
    check(!ids.has(id), 'id', id, 'unique');
    ids.add(id);
  }
  // RPID is declared before it is needed, so that a first activity is a small diff.
  const namespaces = [pidf, ...(others.length > 0 ? [dm, rpid] : [])];
  if (persons.some(({ displayName }) => displayName !== undefined)) namespaces.push(cipid);
  const root = element(
    pidf('presence'),
    [attribute('entity', characters('entity', entity))],
    [...services, ...buildNotes(pidf, notes), ...others],
    namespaces.map((namespace) => namespace('')).map(({ prefix, uri }) => ({ prefix, uri })),
  );
  return XML_DECLARATION + serialize(root);
}

function buildTuple(tuple: Part<'tuples'>, index: number): XmlElement {
  const { basic, contact, priority } = tuple;
  check([undefined, 'open', 'closed'].includes(basic), 'basic', basic, 'open or closed');
  const contactAttributes = [];
  if (priority !== undefined) {
    const isValid = typeof priority === 'number' && priority >= 0 && priority <= 1;
    check(isValid && contact !== undefined, 'priority', priority, 'from 0 to 1, beside a contact');
    contactAttributes.push(attribute('priority', String(Number(priority.toFixed(3)))));
  }
  return identified(pidf('tuple'), tuple.id ?? `t${index + 1}`, [
    // RFC 3863 §4.1.3 wants a child here. The schema does not, and a made-up one would mislead.
    element(pidf('status'), [], leaf(pidf('basic'), basic)),
    ...leaf(pidf('contact'), contact, contactAttributes),
    ...buildNotesAndTimestamp(pidf, tuple),
  ]);
}

function buildPerson(person: Part<'persons'>, index: number): XmlElement {
  const activities = (person.activities ?? []).flatMap((name) =>
    ACTIVITIES.includes(name) ? [element(rpid(name))] : leaf(rpid('other'), name),
  );
  return identified(dm('person'), person.id ?? `p${index + 1}`, [
    ...(activities.length > 0 ? [element(rpid('activities'), [], activities)] : []),
    ...leaf(cipid('display-name'), person.displayName),
    ...buildNotesAndTimestamp(dm, person),
  ]);
}

function buildDevice(device: Part<'devices'>, index: number): XmlElement {
  const { deviceId, userInput } = device;
  check(Boolean(deviceId), 'deviceId', deviceId, 'a URN');
  check(
    [undefined, 'active', 'idle'].includes(userInput),
    'userInput',
    userInput,
    'active or idle',
  );
  return identified(dm('device'), device.id ?? `d${index + 1}`, [
    ...leaf(rpid('user-input'), userInput),
    ...leaf(dm('deviceID'), deviceId),
    ...buildNotesAndTimestamp(dm, device),
  ]);
}

function buildNotesAndTimestamp(
  namespace: Namespace,
  { notes, timestamp }: Pick<Part<'tuples'>, 'notes' | 'timestamp'>,
): XmlElement[] {
  const isValid = timestamp === undefined || DATE_TIME.test(timestamp);
  check(isValid, 'timestamp', timestamp, 'like 2030-01-31T12:00:00Z');
  return [...buildNotes(namespace, notes), ...leaf(namespace('timestamp'), timestamp)];
}

function buildNotes(namespace: Namespace, notes: PresenceInit['notes'] = []): XmlElement[] {
  checkList('notes', notes);
  return notes.flatMap((note) => {
    const { text: value, lang } = typeof note === 'string' ? { text: note, lang: '' } : note;
    const name = { prefix: 'xml', local: 'lang', uri: XML_NAMESPACE };
    const attributes = lang ? [{ ...name, value: characters('lang', lang) }] : [];
    return leaf(namespace('note'), characters('note', value), attributes);
  });
}

function identified(name: XmlName, id: string, children: XmlElement[]): XmlElement {
  check(isNcName(id), 'id', id, 'an XML name');
  return element(name, [attribute('id', id)], children);
}

/** An element that holds `value` as text, or no element if `value` is undefined. */
function leaf(name: XmlName, value?: string, attributes?: XmlAttribute[]): XmlElement[] {
  if (value === undefined) return [];
  return [element(name, attributes, characters(name.local, value) === '' ? [] : [text(value)])];
}

function characters(field: string, value: string): string {
  const isValid = typeof value === 'string' && !NOT_A_CHARACTER.test(value);
  check(isValid, field, value, 'text that XML can hold');
  return value;
}

function checkList(field: string, value: unknown): void {
  check(Array.isArray(value ?? []), field, value, 'an array');
}

function check(isValid: boolean, field: string, value: unknown, rule: string): void {
  if (!isValid) throw new TypeError(`${field} must be ${rule}, not "${excerpt(String(value))}"`);
}
