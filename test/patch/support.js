import assert from 'node:assert/strict';
import { DOMParser } from '@xmldom/xmldom';
import { applyPatch, createPatch } from '../../dist/patch/index.js';
import { canonicalize } from '../support/canonical.js';
import { parseXml } from '../../dist/xml/parse.js';
import { serialize } from '../../dist/xml/serialize.js';
import { isElement, rootOf } from '../../dist/xml/tree.js';

export const canonical = (xml) => canonicalize(parseXml(xml, { doctype: 'keep' }));

export const dom = (xml) => new DOMParser().parseFromString(xml, 'application/xml');

export const repeat = (count, make) =>
  Array.from({ length: count }, (_, index) => make(index)).join('');

/** Operations are written without a prefix here, and given one so that `xmlns` stays free. */
export function patchOf(operations, declarations = '') {
  const prefixed = operations.replace(/<(\/?)(add|replace|remove)\b/g, '<$1op:$2');
  return `<op:patch xmlns:op="urn:ietf:rfc:7351" ${declarations}>${prefixed}</op:patch>`;
}

/** The operations of the patch between two documents, once it has been seen to work. */
export function roundTrip(before, after) {
  const patch = createPatch(before, after);
  assert.equal(canonical(applyPatch(before, patch)), canonical(after), patch);
  return rootOf(parseXml(patch)).children.filter(isElement).map(serialize);
}
