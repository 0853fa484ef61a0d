import { DOMParser, type Document } from '@xmldom/xmldom';
import { serialize } from '../xml/serialize.js';
import { presenceTree } from './view.js';

/** The document as a DOM with a `presence` root, for extensions that the typed view leaves out. */
export function presenceDom(xml: string | Uint8Array): Document {
  // Line ends are normalised already, and xmldom would wrongly treat U+0085 and U+2028 as line
  // ends.
  const parser = new DOMParser({ normalizeLineEndings: (text) => text, onError() {} });
  return parser.parseFromString(serialize(presenceTree(xml)), 'application/xml');
}
