// application/cpim-pidf+xml as Cisco's enterprise phones expect it. They ask for this type, but
// read PIDF with the person before the tuple and activities in the namespace of a draft of RPID.
import { DATA_MODEL, PIDF } from '../../../pidf/names.js';
import { viewOf } from '../../../pidf/view.js';
import { escapeAttribute, escapeText, XML_DECLARATION } from '../../../xml/serialize.js';
import type { XmlDocument } from '../../../xml/tree.js';
import { type BodyFormat, rendered } from './body-format.js';

const TYPE = 'application/cpim-pidf+xml';
const NAMESPACES =
  `xmlns="${PIDF}" xmlns:dm="${DATA_MODEL}"` +
  ' xmlns:e="urn:ietf:params:xml:ns:pidf:status:rpid" xmlns:ce="urn:cisco:params:xml:ns:pidf:rpid"';
/** The activities that the phones know, each with its prefix. */
const ACTIVITIES = ['ce:alerting', 'e:on-the-phone', 'e:busy', 'e:away', 'ce:dnd'];

export const cpimPidf: BodyFormat = {
  type: TYPE,
  usesBase: true,
  write: rendered(TYPE, toCiscoPidf),
};

function toCiscoPidf(pidf: XmlDocument): string {
  const { entity, persons, tuples } = viewOf(pidf);
  const published = persons.flatMap((person) => person.activities);
  const activities = ACTIVITIES.filter((name) => published.includes(name.replace(/^\w+:/, '')));
  const services = tuples.map(({ id, basic = 'closed', contact, notes: [note] }) =>
    [
      `<tuple id="${escapeAttribute(id)}"><status><basic>${basic}</basic></status>`,
      contact ? `<contact>${escapeText(contact)}</contact>` : '',
      note ? `<note>${escapeText(note.text)}</note>` : '',
      '</tuple>',
    ].join(''),
  );
  return (
    `${XML_DECLARATION}<presence ${NAMESPACES} entity="${escapeAttribute(entity)}">` +
    `<dm:person><e:activities>${activities.map((name) => `<${name}/>`).join('')}</e:activities>` +
    `</dm:person>${services.join('')}</presence>`
  );
}
