// Dialog information (RFC 4235) for tests to publish, and a reader of what BLF watchers get.
import assert from 'node:assert/strict';
import { DOMParser } from '@xmldom/xmldom';
import { ANN } from '../../support/presence.js';

const NAMESPACE = 'urn:ietf:params:xml:ns:dialog-info';
export const DIALOG = { Event: 'dialog' };
export const PBX = { ...DIALOG, 'Content-Type': 'application/dialog-info+xml' };

export const call = (id, state, attributes = `call-id="c-${id}"`, more = '') =>
  `<dialog id="${id}" ${attributes}><state>${state}</state>${more}</dialog>`;
export const info = (dialogs, state = 'full') =>
  `<dialog-info xmlns="${NAMESPACE}" version="7" state="${state}" entity="${ANN}">${dialogs}</dialog-info>`;

/** The version, and each dialog with its state. */
export function read(notify) {
  assert.equal(notify.header('Content-Type'), PBX['Content-Type']);
  const root = new DOMParser().parseFromString(notify.body, 'text/xml').documentElement;
  assert.deepEqual([root.getAttribute('state'), root.getAttribute('entity')], ['full', ANN]);
  const dialogs = [...root.getElementsByTagNameNS(NAMESPACE, 'dialog')].map(
    (each) =>
      `${each.getAttribute('id')} ${each.getElementsByTagNameNS(NAMESPACE, 'state')[0].textContent}`,
  );
  return [Number(root.getAttribute('version')), ...dialogs];
}
export const next = async (lamp) => read(await lamp.notify());
