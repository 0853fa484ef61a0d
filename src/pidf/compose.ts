// Composes the documents of several publications into one. RFC 3903 §10.3 leaves this to local
// policy.
import {
  attribute,
  attributeValue,
  childNamed,
  childText,
  element,
  hasName,
  isElement,
  text,
  type XmlElement,
} from '../xml/tree.js';
import { DATA_MODEL, PIDF } from './names.js';

export interface Contribution {
  /** Stable for the life of the publication, and valid as the suffix of an XML id. */
  readonly id: string;
  readonly presence: XmlElement;
  /** Whether this document's person comes first, since simple phones read only the first. */
  readonly leads?: boolean | undefined;
}

interface Part {
  readonly id: string;
  children: XmlElement[];
}

/** The children of the composite `presence`. `contributions` come newest first. */
export function compose(contributions: readonly Contribution[]): XmlElement[] {
  if (contributions.length === 0) return offline();
  const [only] = contributions;
  if (only && contributions.length === 1) return inOrder(only.presence.children.filter(isElement));
  const parts = contributions.map(({ id, presence, leads }) => ({
    id,
    leads,
    children: presence.children.filter(isElement),
  }));
  dropRepeated(parts);
  renameColliding(parts);
  // Simple phones show the first tuple and no other.
  parts.sort((a, b) => Number(b.children.some(isOpenTuple)) - Number(a.children.some(isOpenTuple)));
  const leading = parts.find(({ leads }) => leads)?.children.filter(isPerson) ?? [];
  const rest = parts.flatMap(({ children }) => children).filter((each) => !leading.includes(each));
  return inOrder([...leading, ...rest]);
}

/** RFC 3863 §4.1.1 orders the children: tuples, then notes, then extensions. */
function inOrder(children: XmlElement[]): XmlElement[] {
  const isSorted = children.every(
    (child, at) => rankOf(children[at + 1] ?? child) >= rankOf(child),
  );
  return isSorted ? children : children.sort((a, b) => rankOf(a) - rankOf(b));
}

function rankOf(child: XmlElement): number {
  return hasName(child, PIDF, 'tuple') ? 0 : hasName(child, PIDF, 'note') ? 1 : 2;
}

/** One closed tuple, which phones show as "offline". */
function offline(): XmlElement[] {
  const name = (local: string) => ({ prefix: '', local, uri: PIDF });
  const status = element(name('status'), [], [element(name('basic'), [], [text('closed')])]);
  return [element(name('tuple'), [attribute('id', 'offline')], [status])];
}

function isOpenTuple(child: XmlElement): boolean {
  const status = hasName(child, PIDF, 'tuple') ? childNamed(child, PIDF, 'status') : undefined;
  return status !== undefined && childText(status, PIDF, 'basic') === 'open';
}

function isPerson(child: XmlElement): boolean {
  return hasName(child, DATA_MODEL, 'person');
}

/** A key that is equal for elements that describe the same service, person or device. */
function subjectOf(child: XmlElement): string | undefined {
  const id = attributeValue(child, 'id');
  if (id === undefined) return undefined;
  if (hasName(child, PIDF, 'tuple'))
    return `tuple\0${id}\0${childText(child, PIDF, 'contact') ?? ''}`;
  const isComponent = isPerson(child) || hasName(child, DATA_MODEL, 'device');
  return isComponent ? `${child.local}\0${id}` : undefined;
}

/** If several publications describe one service, person or device, keeps only the newest. */
function dropRepeated(parts: readonly Part[]): void {
  // Finding a tuple's subject unfolds the tuple, so that is done only for repeated ids.
  const repeated = repeatedIds(parts);
  const seen = new Set<string | undefined>();
  for (const part of parts) {
    const subjects = part.children.map((child) =>
      repeated.has(attributeValue(child, 'id')) ? subjectOf(child) : undefined,
    );
    part.children = part.children.filter((_, at) => !seen.has(subjects[at]));
    for (const subject of subjects) seen.add(subject);
    seen.delete(undefined);
  }
}

function repeatedIds(parts: readonly Part[]): Set<string | undefined> {
  const [known, repeated] = [new Set<string>(), new Set<string>()];
  for (const { children } of parts) {
    for (const child of children) {
      const id = attributeValue(child, 'id');
      if (id !== undefined) (known.has(id) ? repeated : known).add(id);
    }
  }
  return repeated;
}

/** The older publication keeps its ids, so that a new device renames nothing that watchers hold. */
function renameColliding(parts: readonly Part[]): void {
  const taken = new Set<string | undefined>();
  for (const part of parts.toReversed()) {
    part.children = part.children.map((child) => {
      const id = attributeValue(child, 'id');
      if (id === undefined || !taken.has(id)) return child;
      const attributes = child.attributes.map((each) =>
        hasName(each, '', 'id') ? attribute('id', `${id}-${part.id}`) : each,
      );
      return element(child, attributes, child.children, child.declarations);
    });
    for (const child of part.children) taken.add(attributeValue(child, 'id'));
  }
}
