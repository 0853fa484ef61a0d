import type { PublicationFormat } from '../../events/package.js';
import { readFolded } from '../../xml/folded.js';
import { MAX_DEPTH } from '../../xml/limits.js';
import { serialize } from '../../xml/serialize.js';
import type { XmlDocument } from '../../xml/tree.js';
import { parseStored } from '../xml-body.js';
import type { FormatLimits } from './formats/body-format.js';
import { FORMATS } from './formats/index.js';

export function readStoredPresence(document: string): XmlDocument {
  return readFolded(document, MAX_DEPTH) ?? parseStored(document);
}

/** What a presence PUBLISH may carry (RFC 3903). Every format is stored as PIDF. */
export function presenceFormat(limits: FormatLimits): PublicationFormat<XmlDocument> {
  const readable = new Map(
    FORMATS.filter((each) => 'read' in each).map((each) => [each.type, each]),
  );
  return {
    event: 'presence',
    types: [...readable.keys()],
    read: readStoredPresence,
    write: serialize,
    apply(body, current) {
      const document = readable.get(body.type)?.read?.(body, current, limits);
      if (!document) throw new Error(`${body.type} is not one of the types of this format`);
      return document;
    },
  };
}
