// The subscriber's table of a resource list (RFC 4662 §5.6).
import { RESOURCE_LISTS } from '../../xcap/names.js';
import { excerpt } from '../../xml/error.js';
import { escapeAttribute } from '../../xml/serialize.js';
import {
  attributeValue,
  childNamed,
  childrenNamed,
  stringValue,
  type XmlElement,
} from '../../xml/tree.js';
import { asError } from '../errors.js';
import { type Arrival, type Copy, nonEmptyFields, mediaTypeOf, readVersioned } from './copy.js';
import { bareId, type Part, readRelated } from './mime.js';

const MULTIPART_TYPE = 'multipart/related';
export const LIST_TYPES = [MULTIPART_TYPE, 'application/rlmi+xml'];
const RLMI = 'urn:ietf:params:xml:ns:rlmi';
const MAX_NESTING = 16;

export interface ListMember<Update> {
  readonly uri: string;
  readonly name?: string;
  /** `unknown` until the server reports an instance for this member. */
  readonly state: 'active' | 'pending' | 'terminated' | 'unknown';
  /** Why the member is terminated. A member removed from the list has the reason `deactivated`. */
  readonly reason?: string;
  /** The member's last good state, while it is active. */
  readonly latest?: Update;
}

/** What one NOTIFY changed. If `error` is set, the watcher needs full state. */
export interface ListChanges<Update> {
  /** The members whose name, state or reason has changed. */
  readonly members: ListMember<Update>[];
  readonly updates: Update[];
  error?: Error;
}

interface Row<Update extends Arrival> {
  member: ListMember<Update>;
  readonly instance: string | undefined;
  /** An active instance has either `copy` or, if it is itself a list, `nested`. */
  copy?: Copy<Update> | undefined;
  nested?: ListCopy<Update> | undefined;
}

export function isList(contentType: string): boolean {
  return mediaTypeOf(contentType) === MULTIPART_TYPE;
}

/** A list for the body of a SUBSCRIBE (RFC 5367 §4). */
export function recipientList(uris: readonly string[]): string {
  const entries = [...new Set(uris)].map((uri) => `<entry uri="${escapeAttribute(uri)}"/>`);
  return `<resource-lists xmlns="${RESOURCE_LISTS}"><list>${entries.join('')}</list></resource-lists>`;
}

export class ListCopy<Update extends Arrival> {
  #rows = new Map<string, Row<Update>>();
  #version: number | undefined;

  constructor(
    private readonly createCopy: () => Copy<Update>,
    private readonly depth = 1,
  ) {}

  /** All members, with each nested list replaced by its own members. */
  get members(): ListMember<Update>[] {
    return [...this.#rows.values()].flatMap(membersOf);
  }

  /** Forgets all versions, which restart in a new dialog. Members stay until the next NOTIFY. */
  restart(): void {
    this.#version = undefined;
    for (const row of this.#rows.values()) {
      row.copy = undefined;
      row.nested?.restart();
    }
  }

  /**
   * Applies a NOTIFY body and records the result in `changes`. Never throws: an error for one
   * member does not hold up the others.
   */
  receive(contentType: string, body: string, changes: ListChanges<Update>): void {
    try {
      if (this.depth > MAX_NESTING) throw new Error(`lists are nested over ${MAX_NESTING} deep`);
      const { root: rlmi, parts } = readRelated(contentType, body);
      const { root, version } = readVersioned(rlmi.body, RLMI, 'list');
      if (version <= (this.#version ?? -1)) return;
      const before = this.#rows;
      if (/^(true|1)$/.test(attributeValue(root, 'fullState')?.trim() ?? ''))
        this.#rows = new Map();
      else if (version - 1 !== this.#version) {
        changes.error ??= new Error(
          `list version ${version} is partial, and the one before it is missing`,
        );
      }
      this.#version = version;
      const gone = new Set(before === this.#rows ? [] : before.keys());
      for (const resource of childrenNamed(root, RLMI, 'resource')) {
        const uri = attributeValue(resource, 'uri')?.trim() ?? '';
        gone.delete(uri);
        const row = this.#receiveResource(uri, resource, parts, before.get(uri), changes);
        if (row.member.reason === 'deactivated') this.#rows.delete(uri);
        else this.#rows.set(uri, row);
      }
      for (const uri of gone) reportRemoved(membersOf(before.get(uri)), changes);
    } catch (error) {
      changes.error ??= asError(error);
    }
  }

  #receiveResource(
    uri: string,
    resource: XmlElement,
    parts: ReadonlyMap<string, Part>,
    before: Row<Update> | undefined,
    changes: ListChanges<Update>,
  ): Row<Update> {
    const instances = childrenNamed(resource, RLMI, 'instance');
    const instance = instances.find((each) => stateOf(each) === 'active') ?? instances[0];
    const value = (name: string) => instance && attributeValue(instance, name);
    const name = childNamed(resource, RLMI, 'name');
    const member = {
      uri,
      ...nonEmptyFields({ name: name && stringValue(name) }),
      state: stateOf(instance),
      ...nonEmptyFields({ reason: value('reason') }),
    };
    const row: Row<Update> = { member, instance: value('id') };
    if (member.state === 'active') {
      const kept = before?.instance === row.instance ? before : undefined;
      this.#receivePart(row, parts.get(bareId(value('cid') ?? '')), kept, changes);
    }
    if (before?.nested && before.nested !== row.nested)
      reportRemoved(before.nested.members, changes);
    const isSame = (['name', 'state', 'reason'] as const).every(
      (key) => member[key] === before?.member[key],
    );
    if (!isSame && !row.nested) changes.members.push(row.member);
    return row;
  }

  #receivePart(
    row: Row<Update>,
    part: Part | undefined,
    before: Row<Update> | undefined,
    changes: ListChanges<Update>,
  ): void {
    const { uri } = row.member;
    if (part && isList(part.contentType)) {
      row.nested = before?.nested ?? new ListCopy(this.createCopy, this.depth + 1);
      return row.nested.receive(part.contentType, part.body, changes);
    }
    row.copy = before?.copy ?? this.createCopy();
    let latest = before?.member.latest;
    try {
      if (!part) throw new Error('its part is missing');
      const update = row.copy.receive(part.contentType, part.body);
      if (update) changes.updates.push((latest = { ...update, member: uri }));
    } catch (cause) {
      changes.error ??= new Error(`${excerpt(uri)}: ${asError(cause).message}`, { cause });
    }
    if (latest) row.member = { ...row.member, latest };
  }
}

function stateOf(instance: XmlElement | undefined): ListMember<never>['state'] {
  const state = instance && attributeValue(instance, 'state')?.trim();
  return state === 'active' || state === 'pending' || state === 'terminated' ? state : 'unknown';
}

function membersOf<Update extends Arrival>(row: Row<Update> | undefined): ListMember<Update>[] {
  return row ? (row.nested?.members ?? [row.member]) : [];
}

function reportRemoved<Update>(
  members: readonly ListMember<Update>[],
  changes: ListChanges<Update>,
): void {
  for (const { uri, name } of members) {
    changes.members.push({
      uri,
      ...nonEmptyFields({ name }),
      state: 'terminated',
      reason: 'deactivated',
    });
  }
}
