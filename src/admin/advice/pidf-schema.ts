// The parts of the schemas of PIDF (RFC 3863 §4.4) and the data model (RFC 4479 §5.1.2) that
// clients break.
import { DATA_MODEL, PIDF } from '../../pidf/names.js';
import { isNcName } from '../../xml/names.js';
import {
  attributeValue,
  childNamed,
  childrenNamed,
  isElement,
  qualifiedName,
  stringValue,
  type XmlElement,
} from '../../xml/tree.js';
import type { Code } from './codes.js';
import { quoted } from './rules.js';

type Fault = readonly [code: Code, message: string];

/** Stands for any element of another namespace. */
const EXTENSIONS = 'extensions';
const SEQUENCES = {
  presence: ['tuple', 'note', EXTENSIONS],
  tuple: ['status', EXTENSIONS, 'contact', 'note', 'timestamp'],
  status: ['basic', EXTENSIONS],
  person: [EXTENSIONS, 'note', 'timestamp'],
  device: [EXTENSIONS, 'deviceID', 'note', 'timestamp'],
};
const REPEATABLE = ['tuple', 'note', EXTENSIONS];
const RFC_3339 = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)$/;

/** The first fault of each kind in a `presence` element. */
export function schemaFaults(presence: XmlElement): Map<Code, string> {
  const first = new Map<Code, string>();
  for (const [code, message] of allFaults(presence)) if (!first.has(code)) first.set(code, message);
  return first;
}

function* allFaults(presence: XmlElement): Iterable<Fault> {
  yield* childFaults(presence, SEQUENCES.presence);
  const tuples = childrenNamed(presence, PIDF, 'tuple');
  const persons = childrenNamed(presence, DATA_MODEL, 'person');
  const devices = childrenNamed(presence, DATA_MODEL, 'device');
  for (const tuple of tuples) yield* tupleFaults(tuple);
  const ids = new Set<string>();
  yield* idFaults(tuples, ids);
  const ofDataModel = [
    ...persons.flatMap((person) => [...childFaults(person, SEQUENCES.person)]),
    ...devices.flatMap((device) => [...childFaults(device, SEQUENCES.device)]),
    ...idFaults([...persons, ...devices], ids),
  ];
  for (const [, message] of ofDataModel) yield ['pidf-data-model', message];
}

function* tupleFaults(tuple: XmlElement): Iterable<Fault> {
  yield* childFaults(tuple, SEQUENCES.tuple);
  const timestamp = childNamed(tuple, PIDF, 'timestamp');
  const time = timestamp && stringValue(timestamp).trim();
  if (time !== undefined && !RFC_3339.test(time)) {
    yield [
      'pidf-timestamp',
      `<timestamp> holds "${quoted(time)}". Write a date, a time and a time zone, ` +
        'like 2030-01-31T12:00:00Z.',
    ];
  }
  const status = childNamed(tuple, PIDF, 'status');
  if (!status) {
    yield ['pidf-element', `${tag(tuple)} has no <status>. Every tuple needs one.`];
    return;
  }
  yield* childFaults(status, SEQUENCES.status);
  const basic = childNamed(status, PIDF, 'basic');
  const value = basic && stringValue(basic);
  if (value !== undefined && value !== 'open' && value !== 'closed') {
    yield ['pidf-basic', `<basic> holds "${quoted(value)}". Write exactly "open" or "closed".`];
  }
}

function* childFaults(parent: XmlElement, sequence: readonly string[]): Iterable<Fault> {
  let previous: { child: XmlElement; rank: number } | undefined;
  for (const child of parent.children.filter(isElement)) {
    const name = child.uri === parent.uri ? child.local : EXTENSIONS;
    const rank = sequence.indexOf(name);
    if (rank < 0 || child.uri === '') {
      yield [
        'pidf-element',
        `The schema has no ${tag(child)} in ${tag(parent)}. Check its spelling and its namespace.`,
      ];
      continue;
    }
    if (previous && rank < previous.rank) {
      yield [
        'pidf-order',
        `${tag(child)} comes after ${tag(previous.child)} in ${tag(parent)}, which a validating ` +
          `receiver refuses. Keep the order of the schema: ${sequence.join(', ')}.`,
      ];
    } else if (rank === previous?.rank && !REPEATABLE.includes(name)) {
      yield ['pidf-element', `${tag(parent)} has more than one ${tag(child)}. Send only one.`];
    }
    previous = { child, rank };
  }
}

function* idFaults(components: readonly XmlElement[], seen: Set<string>): Iterable<Fault> {
  for (const component of components) {
    const id = attributeValue(component, 'id')?.trim() ?? '';
    if (id === '') yield ['pidf-id', `${tag(component)} has no id. Give it a unique one.`];
    else if (!isNcName(id)) {
      yield [
        'pidf-id',
        `The id "${quoted(id)}" is not an XML ID. Begin it with a letter, and use only letters, ` +
          'digits, "-", "_" and ".".',
      ];
    } else if (seen.has(id)) {
      yield [
        'pidf-id',
        `The id "${quoted(id)}" is used twice. Make each id unique in its document.`,
      ];
    }
    seen.add(id);
  }
}

function tag(element: XmlElement): string {
  return `<${quoted(qualifiedName(element))}>`;
}
