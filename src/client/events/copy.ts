// Types and helpers for the watcher's local copy of the state, shared by all event packages.
import { utf8Length } from '../../pidf/partial.js';
import { excerpt } from '../../xml/error.js';
import { parseXml } from '../../xml/parse.js';
import { attributeValue, hasName, rootOf, type XmlElement } from '../../xml/tree.js';

/** The local copy of one subscription's state, or of one list member's. */
export interface Copy<Update> {
  /**
   * Applies a NOTIFY body and returns the new state, or undefined if the body is stale. Throws if
   * full state is needed.
   */
  receive(contentType: string, body: string): Update | undefined;
}

export interface Arrival {
  /** The size in bytes of the body that carried this update. */
  readonly bytes: number;
  /** In a list, the URI of the member whose state this is. */
  readonly member?: string;
}

export interface TableArrival extends Arrival {
  /** Whether the body held full or partial state. The update holds the whole state either way. */
  readonly form: 'full' | 'partial';
  readonly version: number;
}

export function mediaTypeOf(contentType: string): string {
  return contentType.split(';', 1).join().trim().toLowerCase();
}

export function expectType(contentType: string, type: string): void {
  const found = mediaTypeOf(contentType);
  if (found !== type) throw new Error(`"${excerpt(found)}" came in place of ${type}`);
}

/** Parses a document whose root must have this name and a `version` attribute. */
export function readVersioned(
  body: string,
  namespace: string,
  local: string,
): { root: XmlElement; version: number } {
  const root = rootOf(parseXml(body));
  if (!hasName(root, namespace, local)) throw new Error(`the root is not ${local}`);
  const version = attributeValue(root, 'version')?.trim() ?? '';
  if (!/^\+?\d{1,15}$/.test(version)) throw new Error(`${local} has no valid version`);
  return { root, version: Number(version) };
}

/** The fields that have a value. An update omits whatever the document does not state. */
export function nonEmptyFields<Key extends string>(
  fields: Record<Key, string | undefined>,
): Partial<Record<Key, string>> {
  const entries = Object.entries(fields).filter(([, value]) => value);
  return Object.fromEntries(entries) as Partial<Record<Key, string>>;
}

export interface TableFormat<Row, Update> {
  readonly type: string;
  readonly namespace: string;
  readonly root: string;
  rowsOf(root: XmlElement): Row[];
  hasEnded(row: Row): boolean;
  updateOf(rows: Row[], arrival: TableArrival): Update;
}

/** A table that full documents fill and partial ones amend (RFC 3858 §4, RFC 4235 §4.3). */
export class Table<Row extends { readonly id: string }, Update> implements Copy<Update> {
  #rows: Map<string, Row> | undefined;
  #version = -1;

  constructor(private readonly format: TableFormat<Row, Update>) {}

  /** A row that has ended appears in one update, and is then dropped. */
  receive(contentType: string, body: string): Update | undefined {
    const { format } = this;
    expectType(contentType, format.type);
    const { root, version } = readVersioned(body, format.namespace, format.root);
    if (version <= this.#version) return undefined;
    const form = attributeValue(root, 'state')?.trim() === 'partial' ? 'partial' : 'full';
    if (form === 'full') this.#rows = new Map();
    else if (!this.#rows || version !== this.#version + 1) {
      throw new Error(`version ${version} is partial, and the one before it is missing`);
    }
    this.#version = version;
    // A partial document may leave out what has not changed.
    for (const row of format.rowsOf(root))
      this.#rows.set(row.id, { ...this.#rows.get(row.id), ...row });
    const rows = [...this.#rows.values()];
    for (const row of rows) if (format.hasEnded(row)) this.#rows.delete(row.id);
    return format.updateOf(rows, { form, version, bytes: utf8Length(body) });
  }
}
