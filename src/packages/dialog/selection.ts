// Which dialogs of an address a watcher is shown, and in which order.
import {
  attributeValue,
  hasName,
  isElement,
  withChildren,
  type XmlElement,
} from '../../xml/tree.js';
import { DIALOG_INFO, type Dialogs, isLive, stateOf } from './format.js';

/** What a watcher asks for in the parameters of Event (RFC 4235 §3.2). */
export interface Scope {
  /** Attributes of `dialog`, and the values that they must have. */
  readonly identifiers: readonly (readonly [name: string, value: string])[];
  readonly hasSessions: boolean;
}

/** A phone that reads only the first dialog should see the line as busy. */
const BUSY_FIRST = ['confirmed', 'ringing', 'early', 'proceeding', 'trying', 'terminated'];
/** With one dialog only, a call that can be picked up matters most. */
const RINGING_FIRST = ['ringing', 'early', 'confirmed', 'proceeding', 'trying', 'terminated'];

/** With `isSingle`, only the first of the live dialogs is kept. */
export function select(dialogs: Dialogs, scope: Scope, isSingle: boolean): Dialogs {
  const order = isSingle ? RINGING_FIRST : BUSY_FIRST;
  return dialogs
    .filter((dialog) =>
      scope.identifiers.every(([name, value]) => attributeValue(dialog, name) === value),
    )
    .sort((a, b) => order.indexOf(phaseOf(a)) - order.indexOf(phaseOf(b)))
    .filter((dialog, position) => !isSingle || position === 0 || !isLive(dialog))
    .map((dialog) => (scope.hasSessions ? dialog : withoutSessions(dialog)));
}

/** The state, but `ringing` for an early dialog of the called party. */
function phaseOf(dialog: XmlElement): string {
  const state = stateOf(dialog);
  return state === 'early' && attributeValue(dialog, 'direction') === 'recipient'
    ? 'ringing'
    : state;
}

/** A session description can hold the keys of the media. */
function withoutSessions(parent: XmlElement): XmlElement {
  if (!parent.children.some(isElement)) return parent;
  const children = parent.children
    .filter(isElement)
    .filter((child) => !hasName(child, DIALOG_INFO, 'session-description'));
  return withChildren(parent, children.map(withoutSessions));
}
