// When two published dialogs are one call, and which of them counts. A dialog's id is unique only
// within its publication (RFC 4235 §4.1.1), but PBXs publish one call in several.
import { Multimap } from '../../runtime/multimap.js';
import { contentToken } from '../../runtime/token.js';
import type { CallKey } from '../../store/tables/ended-calls.js';
import { attributeValue, type XmlElement } from '../../xml/tree.js';
import { DIALOG_STATES, idOf, stateOf } from './format.js';

const keys = new WeakMap<XmlElement, CallKey>();

export function hasCallId(dialog: XmlElement): boolean {
  return Boolean(attributeValue(dialog, 'call-id'));
}

export function callKeyOf(dialog: XmlElement): CallKey {
  let key = keys.get(dialog);
  if (key) return key;
  const hashOf = (name: string): string => {
    const value = attributeValue(dialog, name);
    return value ? contentToken(value) : '';
  };
  key = {
    call: contentToken(`${hashOf('call-id')} ${idOf(dialog)}`),
    // Asterisk gives no call-id, and its one dialog stands for the extension in either direction.
    direction: hasCallId(dialog) ? hashOf('direction') : '',
    localTag: hashOf('local-tag'),
    remoteTag: hashOf('remote-tag'),
  };
  keys.set(dialog, key);
  return key;
}

/** Tags tell the branches of a forked call apart. A missing tag or direction matches any. */
function isSameCall(first: CallKey, second: CallKey): boolean {
  const agree = (name: keyof CallKey) =>
    !first[name] || !second[name] || first[name] === second[name];
  return (
    first.call === second.call && agree('direction') && agree('localTag') && agree('remoteTag')
  );
}

/**
 * Whether, of two reports of one call, the one that came later is out of date. A call never goes
 * back to an earlier state. Without a call-id, the later report may be of the next call.
 */
export function isOutdated(later: XmlElement, earlier: XmlElement): boolean {
  const progress = (dialog: XmlElement) => DIALOG_STATES.indexOf(stateOf(dialog));
  return hasCallId(later) && progress(later) < progress(earlier);
}

/** Dialogs, to be looked up by the call that they report. */
export class CallIndex {
  readonly #byCall = new Multimap<string, XmlElement>();

  constructor(dialogs: Iterable<XmlElement> = []) {
    for (const dialog of dialogs) this.add(dialog);
  }

  add(dialog: XmlElement): void {
    this.#byCall.add(callKeyOf(dialog).call, dialog);
  }

  reportsOf(key: CallKey): XmlElement[] {
    return [...this.#byCall.get(key.call)].filter((each) => isSameCall(callKeyOf(each), key));
  }
}
