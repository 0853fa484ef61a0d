import type { PublicationFormat } from '../../events/package.js';
import { incrementalSerializer } from '../../xml/serialize.js';
import type { XmlDocument } from '../../xml/tree.js';
import { parseStored } from '../xml-body.js';
import type { FormatLimits } from './formats/body-format.js';
import { FORMATS } from './formats/index.js';

/** What a presence PUBLISH may carry (RFC 3903). Every format is stored as PIDF. */
export function presenceFormat(limits: FormatLimits): PublicationFormat<XmlDocument> {
  const readable = new Map(
    FORMATS.filter((each) => 'read' in each).map((each) => [each.type, each]),
  );
  return {
    event: 'presence',
    types: [...readable.keys()],
    read: parseStored,
    write: incrementalSerializer(),
    apply(body, current) {
      const document = readable.get(body.type)?.read?.(body, current, limits);
      if (!document) throw new Error(`${body.type} is not one of the types of this format`);
      return document;
    },
  };
}
