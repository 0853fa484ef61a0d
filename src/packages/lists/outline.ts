// The tasks that read lists and services (RFC 4826 §3.4, §4.4) into what flattening needs of them.
import { unescaped, uriIn } from '../../runtime/escaped-uri.js';
import type { Body } from '../../sip/message/body.js';
import { Refusal } from '../../sip/message/response.js';
import { servicesIn } from '../../xcap/lists.js';
import { RESOURCE_LISTS, RLS_SERVICES } from '../../xcap/names.js';
import { select } from '../../xcap/nodes.js';
import type { ElementReference } from '../../xcap/source.js';
import type { TaskContext } from '../../xcap/tasks/task.js';
import type { Version } from '../../xcap/version.js';
import {
  attributeValue,
  childNamed,
  childrenNamed,
  hasName,
  isElement,
  rootOf,
  stringValue,
  XML_NAMESPACE,
  type XmlElement,
} from '../../xml/tree.js';
import { parseBody } from '../xml-body.js';

/** RLMI takes no other `xml:lang` (RFC 4662 §5.4). */
const LANGUAGE_TAG = /^[a-z]{1,8}(?:-[a-z\d]{1,8})*$/i;
const EVENT_NAME = /^[\w.-]+$/;

export interface DisplayName {
  readonly text: string;
  readonly language: string | undefined;
}

/** A list or a member of one. A list ends early once it is sure to be refused as too large. */
export interface Outline {
  /** The element's local name. */
  readonly kind: string;
  /** The `uri` of an entry, the `ref` of an entry-ref, or the `anchor` of an external list. */
  readonly uri: string | undefined;
  readonly name: DisplayName | undefined;
  readonly members: readonly Outline[];
}

export interface Service {
  /** Among the services of its document, from 0. */
  readonly position: number;
  /** The value for Allow-Events, if the service does not offer the event that was asked for. */
  readonly otherEvents: string | undefined;
}

const URI_ATTRIBUTES = new Map([
  ['entry-ref', 'ref'],
  ['external', 'anchor'],
]);

/** The services of an index, keyed by `ServiceUri.key`, and by `formerKey` where that is free. */
export function servicesOf(
  { index, event }: { index: Version; event: string },
  { trees, domains }: TaskContext,
): Map<string, Service> {
  const services = new Map<string, Service>();
  for (const [position, { uri, service }] of servicesIn(
    rootOf(trees.of(index)),
    domains,
  ).entries()) {
    if (!uri) continue;
    const events = packagesOf(service) ?? [event];
    const otherEvents = events.includes(event)
      ? undefined
      : events.filter((each) => EVENT_NAME.test(each)).join(', ');
    const found = { position, otherEvents };
    services.set(uri.key, found);
    if (!services.has(uri.formerKey)) services.set(uri.formerKey, found);
  }
  return services;
}

/** A service's own list, or the URI in its `resource-list`. */
export function outlineService(
  { index, position }: { index: Version; position: number },
  { trees, limits }: TaskContext,
): Outline | string | undefined {
  const service = childrenNamed(rootOf(trees.of(index)), RLS_SERVICES, 'service')[position];
  const reference = service && childNamed(service, RLS_SERVICES, 'resource-list');
  if (reference) return uriIn(stringValue(reference));
  const list = service && childNamed(service, RLS_SERVICES, 'list');
  return list && new Outliner(limits).outline(list);
}

/** The element that a reference selects, if that is of this `kind`. */
export function outlineAt(
  { version, steps, kind }: ElementReference & { kind: string },
  { trees, limits }: TaskContext,
): Outline | undefined {
  const found = select(trees.of(version), steps)?.element;
  if (!found || !hasName(found, RESOURCE_LISTS, kind)) return undefined;
  return new Outliner(limits).outline(found);
}

/** The lists in the body of a SUBSCRIBE (RFC 5367 §4). */
export function outlineBody(body: Body, { limits }: TaskContext): Outline[] {
  const root = rootOf(parseBody(body, limits.maxXmlDepth));
  if (!hasName(root, RESOURCE_LISTS, 'resource-lists')) {
    throw new Refusal(400, `The root must be resource-lists in the namespace ${RESOURCE_LISTS}`);
  }
  const outliner = new Outliner(limits);
  const lists = childrenNamed(root, RESOURCE_LISTS, 'list').map((list) => outliner.outline(list));
  // The first list supplies the name. Other empty lists are dropped, as no limit counts them.
  return lists.filter(({ members }, index) => index === 0 || members.length > 0);
}

/** Stops one member and one level past the limits, so that flattening still sees the excess. */
class Outliner {
  #count = 0;

  constructor(private readonly limits: TaskContext['limits']) {}

  outline(element: XmlElement, depth = 1): Outline {
    const { local: kind } = element;
    const hasMembers = kind === 'list' && depth <= this.limits.maxListDepth;
    return {
      kind,
      uri: uriOf(element),
      name: nameOf(element),
      members: hasMembers ? this.#membersOf(element, depth) : [],
    };
  }

  #membersOf(list: XmlElement, depth: number): Outline[] {
    const members = [];
    for (const child of list.children) {
      if (!isElement(child) || child.uri !== RESOURCE_LISTS) continue;
      if (child.local === 'display-name') continue;
      if (this.#count++ > this.limits.maxListMembers) break;
      members.push(this.outline(child, depth + 1));
    }
    return members;
  }
}

/** Blink keeps a contact's address as it was typed, which is often without `sip:`. */
function uriOf(member: XmlElement): string | undefined {
  const written = attributeValue(member, URI_ATTRIBUTES.get(member.local) ?? 'uri');
  const uri = written && uriIn(written);
  if (!uri || member.local !== 'entry' || /^[^@]*:/.test(uri)) return uri;
  const address = uri.includes('@') ? uri : unescaped(uri);
  return address.includes('@') ? `sip:${address}` : uri;
}

function packagesOf(service: XmlElement): string[] | undefined {
  const packages = childNamed(service, RLS_SERVICES, 'packages');
  return (
    packages &&
    childrenNamed(packages, RLS_SERVICES, 'package').map((each) => stringValue(each).trim())
  );
}

function nameOf(owner: XmlElement): DisplayName | undefined {
  const name = childNamed(owner, RESOURCE_LISTS, 'display-name');
  if (!name) return undefined;
  const language = LANGUAGE_TAG.exec(attributeValue(name, 'lang', XML_NAMESPACE) ?? '')?.[0];
  return { text: stringValue(name), language };
}
