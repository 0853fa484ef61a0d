// Writes application/dialog-info+xml (RFC 4235 §4) from plain data.
import { excerpt } from '../../xml/error.js';
import { NOT_A_CHARACTER } from '../../xml/names.js';
import { serialize, XML_DECLARATION } from '../../xml/serialize.js';
import { attribute, element, text, type XmlElement, type XmlNode } from '../../xml/tree.js';
import { DIALOG_INFO } from './dialog.js';

export const DIALOG_STATES = ['trying', 'proceeding', 'early', 'confirmed', 'terminated'] as const;
export const DIRECTIONS = ['initiator', 'recipient'] as const;

export interface DialogInit {
  /** By default `d1`, `d2`… by position. */
  readonly id?: string | undefined;
  /** `trying`, `proceeding`, `early`, `confirmed` or `terminated`. */
  readonly state: string;
  /** `initiator` or `recipient`. */
  readonly direction?: string | undefined;
  readonly callId?: string | undefined;
  /** The other party: a URI, user@host, or a number in the user's own domain. */
  readonly remote?: string | undefined;
}

/** An extension or a phone number, which is taken to be in the domain of the entity. */
const NUMBER = /^\+?[\w*.-]+$/;

export function isLine(value: string): boolean {
  return /^\P{Cc}+$/u.test(value) && !NOT_A_CHARACTER.test(value);
}

export function isParty(value: string): boolean {
  return isLine(value) && (NUMBER.test(value) || /^([a-z][\w+.-]*:|[^\s<>":@]+@)\S+$/i.test(value));
}

/** Full state. Throws a `TypeError` that names the value at fault. */
export function buildDialogInfo(
  entity: string,
  dialogs: readonly DialogInit[],
  version = 0,
): string {
  const ids = new Set<string>();
  const children = dialogs.map(({ id, ...rest }, index) => {
    const name = id ?? `d${index + 1}`;
    check('id', name, (value) => isLine(value) && !ids.has(value), 'one line of text, and unique');
    ids.add(name);
    return buildDialog(name, rest, entity);
  });
  const root = node('dialog-info', { version: String(version), state: 'full', entity }, children);
  const declarations = [{ prefix: '', uri: DIALOG_INFO }];
  return XML_DECLARATION + serialize(element(root, root.attributes, children, declarations));
}

function buildDialog(
  id: string,
  { state, direction, callId, remote }: DialogInit,
  entity: string,
): XmlElement {
  checkChoice('state', state, DIALOG_STATES);
  if (direction !== undefined) checkChoice('direction', direction, DIRECTIONS);
  if (callId !== undefined) check('callId', callId, isLine, 'one line of text');
  const children = [node('state', {}, [text(state)])];
  if (remote !== undefined) {
    check('remote', remote, isParty, 'a URI such as sip:zoe@example.org');
    children.push(node('remote', {}, [node('identity', {}, [text(identityOf(remote, entity))])]));
  }
  return node('dialog', { id, 'call-id': callId, direction }, children);
}

function identityOf(remote: string, entity: string): string {
  if (!NUMBER.test(remote)) return /^[^:]+@/.test(remote) ? `sip:${remote}` : remote;
  const domain = /@([^;?]+)/.exec(entity)?.[1];
  return domain ? `sip:${remote}@${domain}` : `tel:${remote}`;
}

function node(
  local: string,
  attributes: Record<string, string | undefined>,
  children: XmlNode[],
): XmlElement {
  const given = Object.entries(attributes).flatMap(([name, value]) =>
    value === undefined ? [] : attribute(name, value),
  );
  return element({ prefix: '', local, uri: DIALOG_INFO }, given, children);
}

function checkChoice(field: string, value: string, choices: readonly string[]): void {
  check(field, value, (each) => choices.includes(each), `one of ${choices.join(', ')}`);
}

function check(
  field: string,
  value: unknown,
  isValid: (value: string) => boolean,
  rule: string,
): void {
  if (typeof value === 'string' && isValid(value)) return;
  throw new TypeError(`${field} must be ${rule}, not "${excerpt(String(value))}"`);
}
