// Compiled, never run: the overloads must accept each kind of document and give back its own type.
import { DOMParser as XmldomParser, type Document as XmldomDocument } from '@xmldom/xmldom';
import { applyPatch, createPatch } from '../../dist/patch/index.js';

const library = new XmldomParser().parseFromString('<r/>', 'application/xml');
const browser = new DOMParser().parseFromString('<r/>', 'application/xml');
const patch: string = createPatch(library, browser, { limits: { maxDepth: 8 } });

export const results: [string, string, XmldomDocument, Document] = [
  applyPatch('<r/>', browser),
  applyPatch(new Uint8Array(), patch, { idAttributes: ['id'] }),
  applyPatch(library, library),
  applyPatch(browser, patch),
];

// @ts-expect-error An element is not a document.
applyPatch(browser.documentElement, patch);
