// The transformations of RFC 5025 §3.3: what is left of a published document for a watcher.
import { uriIn } from '../runtime/escaped-uri.js';
import {
  attributeValue,
  childNamed,
  childText,
  element,
  hasName,
  isElement,
  stringValue,
  text,
  withChildren,
  type XmlElement,
  type XmlName,
  type XmlNode,
} from '../xml/tree.js';
import { DATA_MODEL, PIDF, RPID } from './names.js';

/**
 * Permissions only ever add, so each is a member of a set and rules combine by union
 * (RFC 4745 §10.2). A member is a permission's name, followed by what it names:
 * `mood`, `user-input bare`, `services all`, `devices class biz`, `unknown-attribute NS NAME`.
 */
export type Grants = ReadonlySet<string>;

export type Component = 'services' | 'persons' | 'devices';

/** §3.3.1: what may identify an occurrence of each component. */
export const IDENTIFIERS: Readonly<Record<Component, readonly string[]>> = {
  services: ['class', 'occurrence-id', 'service-uri', 'service-uri-scheme'],
  persons: ['class', 'occurrence-id'],
  devices: ['class', 'occurrence-id', 'deviceID'],
};

/** The RPID elements that have a Boolean permission of the same name. */
const RPID_ATTRIBUTES = new Set([
  'activities',
  'class',
  'mood',
  'place-is',
  'place-type',
  'privacy',
  'relationship',
  'sphere',
  'status-icon',
  'time-offset',
]);
export const BOOLEAN_PERMISSIONS = new Set([...RPID_ATTRIBUTES, 'deviceID', 'note']);

const OMA_PRES = 'urn:oma:xml:prs:pidf:oma-pres';
const GEOPRIV = 'urn:ietf:params:xml:ns:pidf:geopriv10';

/** What each `provide-` permission of OMA's Presence XDM grants, keyed by the rest of its name. */
export const OMA_GRANTS: ReadonlyMap<string, readonly string[]> = new Map([
  ...['network-availability', 'session-participation', 'registration-state', 'barring-state'].map(
    (name): [string, string[]] => [name, [unknownGrant(OMA_PRES, name)]],
  ),
  [
    'willingness',
    ['willingness', 'overriding-willingness'].map((name) => unknownGrant(OMA_PRES, name)),
  ],
  ['geopriv', [unknownGrant(GEOPRIV, 'geopriv')]],
]);

export function occurrenceGrant(component: Component, identifier: string, value: string): string {
  const isUri = identifier === 'service-uri' || identifier === 'deviceID';
  return `${component} ${identifier} ${isUri ? comparableUri(uriIn(value)) : value}`;
}

export function unknownGrant(uri: string, local: string): string {
  return `unknown-attribute ${uri} ${local}`;
}

/**
 * The children of `presence` that `grants` allow. They are rebuilt from the granted parts, so that
 * no white space, comment or declaration hints at what is hidden.
 */
export function restrict(presence: XmlElement, grants: Grants): XmlElement[] {
  const components: XmlElement[] = [];
  const others: XmlElement[] = [];
  for (const child of presence.children.filter(isElement)) {
    const component = componentOf(child);
    if (!component) others.push(child);
    else if (isProvided(child, component, grants)) {
      components.push(restrictWithin(child, component, grants));
    }
  }
  // Other children of the root describe the person, and so need `persons all`. A note, or an
  // element that a permission names, may also accompany any visible component.
  const isVisible = (child: XmlElement): boolean =>
    grants.has('persons all') ||
    (components.length > 0 && (hasName(child, PIDF, 'note') || isNamedIn(grants, child)));
  return [
    ...components,
    ...others.filter(isVisible).flatMap((child) => restrictAttribute(child, grants)),
  ];
}

export function hidesAnything(grants: Grants): boolean {
  const everything = ['services all', 'persons all', 'devices all', 'all-attributes'];
  return !everything.every((each) => grants.has(each));
}

/** §3.1.2: the sphere on which all documents that name one agree, in lower case. */
export function sphereOf(documents: readonly XmlElement[]): string | undefined {
  const spheres = documents
    .flatMap(({ children }) => children.filter(isElement))
    .filter((child) => componentOf(child) === 'persons')
    .flatMap(({ children }) => children.filter(isElement))
    .filter((child) => hasName(child, RPID, 'sphere'))
    .map((sphere) => sphere.children.find(isElement)?.local ?? stringValue(sphere).trim())
    .map((value) => value.toLowerCase());
  return new Set(spheres).size === 1 ? spheres[0] : undefined;
}

function isNamedIn(grants: Grants, { uri, local }: XmlName): boolean {
  return grants.has(unknownGrant(uri, local));
}

function componentOf(name: XmlName): Component | undefined {
  if (hasName(name, PIDF, 'tuple')) return 'services';
  if (hasName(name, DATA_MODEL, 'person')) return 'persons';
  return hasName(name, DATA_MODEL, 'device') ? 'devices' : undefined;
}

function isProvided(occurrence: XmlElement, component: Component, grants: Grants): boolean {
  if (grants.has(`${component} all`)) return true;
  const contact = childText(occurrence, PIDF, 'contact');
  const description = childNamed(occurrence, OMA_PRES, 'service-description');
  return Object.entries({
    class: childText(occurrence, RPID, 'class'),
    'occurrence-id': attributeValue(occurrence, 'id'),
    'service-uri': contact,
    'service-uri-scheme': contact && /^([^:]*):/.exec(uriIn(contact))?.[1],
    'service-id': description && childText(description, OMA_PRES, 'service-id'),
    deviceID: childText(occurrence, DATA_MODEL, 'deviceID'),
  }).some(([by, value]) => value && grants.has(occurrenceGrant(component, by, value)));
}

/** `parent` is an occurrence, or the `status` of a tuple. */
function restrictWithin(parent: XmlElement, component: Component, grants: Grants): XmlElement {
  const children = parent.children.filter(isElement).flatMap((child) => {
    if (component === 'services' && hasName(child, PIDF, 'status')) {
      return restrictWithin(child, component, grants);
    }
    if (!isAlwaysProvided(child, component)) return restrictAttribute(child, grants);
    const isWhole = grants.has('all-attributes') || hasName(child, RPID, 'service-class');
    return isWhole ? withoutIgnorableNodes(child) : valueOf(child, 'priority');
  });
  const attributes = grants.has('all-attributes')
    ? parent.attributes
    : parent.attributes.filter((each) => hasName(each, '', 'id'));
  return element(parent, attributes, children);
}

/** The elements that §3.3.2 shows with every visible occurrence. */
function isAlwaysProvided(name: XmlName, component: Component): boolean {
  const { uri, local } = name;
  if (local === 'timestamp') return uri === PIDF || uri === DATA_MODEL;
  if (component === 'devices') return hasName(name, DATA_MODEL, 'deviceID');
  if (component === 'persons') return false;
  return uri === PIDF
    ? local === 'basic' || local === 'contact'
    : hasName(name, RPID, 'service-class');
}

function restrictAttribute(child: XmlElement, grants: Grants): XmlElement[] {
  if (grants.has('all-attributes')) return [withoutIgnorableNodes(child)];
  if (!hasName(child, RPID, 'user-input'))
    return grants.has(grantFor(child)) ? [withoutIgnorableNodes(child)] : [];
  if (grants.has('user-input full')) return [withoutIgnorableNodes(child)];
  const hasThreshold = grants.has('user-input thresholds');
  if (!hasThreshold && !grants.has('user-input bare')) return [];
  return [valueOf(child, hasThreshold ? 'idle-threshold' : undefined)];
}

/** A copy of `leaf` with only its text and the named attribute, and no extensions. */
function valueOf(leaf: XmlElement, attribute: string | undefined): XmlElement {
  const kept = leaf.attributes.filter(({ uri, local }) => uri === '' && local === attribute);
  return withoutIgnorableNodes(
    element(
      leaf,
      kept,
      leaf.children.filter((child) => !isElement(child)),
    ),
  );
}

/** The permission for an element, by its name alone: older clients put RPID in `status`. */
function grantFor({ uri, local }: XmlName): string {
  const isKnown =
    (uri === RPID && RPID_ATTRIBUTES.has(local)) ||
    (uri === DATA_MODEL && (local === 'note' || local === 'deviceID')) ||
    (uri === PIDF && local === 'note');
  return isKnown ? local : unknownGrant(uri, local);
}

/** A copy without comments, processing instructions or white space between elements. */
function withoutIgnorableNodes(parent: XmlElement): XmlElement {
  const isLeaf = !parent.children.some(isElement);
  const children: XmlNode[] = [];
  let pending = '';
  const flush = (): void => {
    if (isLeaf ? pending : pending.trim()) children.push(text(pending));
    pending = '';
  };
  for (const child of parent.children) {
    if (child.kind === 'text') pending += child.value;
    if (child.kind !== 'element') continue;
    flush();
    children.push(withoutIgnorableNodes(child));
  }
  flush();
  return withChildren(parent, children);
}

/** Normalises a URI for comparison: needless escapes, and the case of case-insensitive parts. */
function comparableUri(uri: string): string {
  const plain = uri.replace(/%[\da-f]{2}/gi, (escape) => {
    const character = String.fromCharCode(parseInt(escape.slice(1), 16));
    return /[\w.~-]/.test(character) ? character : escape.toUpperCase();
  });
  const start = plain.indexOf(':') + 1;
  const at = plain.indexOf('@');
  const isCaseless = /^(sips?:|tel:|urn:uuid:)/i.test(plain);
  const end = at >= start ? at : isCaseless ? start : plain.length;
  return (
    plain.slice(0, start).toLowerCase() + plain.slice(start, end) + plain.slice(end).toLowerCase()
  );
}
